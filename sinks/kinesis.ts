import type { Sink, SinkOptions } from "../src/core/contracts.ts";
import { ConfigError, errorCode, SinkError } from "../src/core/errors.ts";
import { checkText } from "../src/core/options.ts";
import { sinkSettings } from "../src/core/sink-options.ts";
import { putRecordsOn } from "./kinesis/client.ts";
import { LARGEST_RECORD_BYTES, type Request, toRequests } from "./kinesis/requests.ts";

export interface KinesisSinkOptions extends SinkOptions {
  /** A `KinesisClient` or `Kinesis` from `@aws-sdk/client-kinesis`. The sink does not destroy it. */
  client: { send(...args: never[]): unknown };
  /** The stream's name or ARN. */
  stream: string;
}

const STREAM = /^(arn:aws[\w-]*:kinesis:[\w-]+:\d{12}:stream\/)?[\w.-]{1,128}$/;
const REFUSALS = ["ValidationException", "InvalidArgumentException"];

/** Puts each event into an Amazon Kinesis data stream as one record, partitioned by `key`. */
export function kinesisSink(options: KinesisSinkOptions): Sink {
  const settings = sinkSettings("kinesisSink", options, ["client", "stream"]);
  const putRecords = putRecordsOn(options.client);
  const stream = checkText(options.stream, "kinesisSink: stream");
  if (!STREAM.test(stream)) {
    throw new ConfigError(
      'kinesisSink: stream must be an ARN, or a name of up to 128 letters, digits, "_", "." and "-".',
    );
  }
  const target = stream.startsWith("arn:") ? { StreamARN: stream } : { StreamName: stream };

  /** Gives the fault, if any, and the places in the batch of the records that it concerns. */
  async function put(request: Request, signal: AbortSignal): Promise<[SinkError | undefined, number[]]> {
    const all = request.records.map((_, at) => request.start + at);
    if (request.bytes > LARGEST_RECORD_BYTES) return [tooLarge(), all];
    try {
      const { Records: results } = await putRecords({ ...target, Records: request.records }, signal);
      if (results?.length !== all.length) {
        return [new SinkError("The reply does not list every record.", { code: "kinesis-bad-reply" }), all];
      }
      const name = results.find((result) => result.ErrorCode)?.ErrorCode;
      return [name ? failure(name) : undefined, all.filter((_, at) => results[at]?.ErrorCode)];
    } catch (error) {
      if (error instanceof SinkError) return [error, all];
      const name = error instanceof Error ? error.name : "";
      // For a record that every stream takes, a refusal is about the stream or the client.
      if (request.large && REFUSALS.includes(name)) return [tooLarge(error), all];
      return [failure(errorCode(error) ?? name, error), all];
    }
  }

  return {
    ...settings,
    name: options.name ?? `kinesis:${stream}`,
    async write(batch, { signal }) {
      const entries: { index: number; permanent: boolean }[] = [];
      let fault: SinkError | undefined;
      for (const request of toRequests(batch)) {
        // After a passing fault the rest wait too, so that they do not overtake.
        const waits = fault && !fault.permanent;
        const [error, failed] = waits
          ? [fault, request.records.map((_, at) => request.start + at)]
          : await put(request, signal);
        for (const index of failed) entries.push({ index, permanent: error?.permanent ?? false });
        fault = error ?? fault;
      }
      if (fault) throw new SinkError(fault.message, { code: fault.code, cause: fault.cause, entries });
    },
  };
}

function tooLarge(cause?: unknown): SinkError {
  const message = "The event is larger than the stream's maximum record size. Log less of it, or raise that size.";
  return new SinkError(message, { code: "too-large", permanent: true, cause });
}

function failure(name: string, cause?: unknown): SinkError {
  const word = /^\w{1,60}$/.test(name) ? name : "Error";
  return new SinkError(`Kinesis did not take the records (${word}).`, { code: `kinesis-${word}`, cause });
}
