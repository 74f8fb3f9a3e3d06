export { Broker, type BrokerOptions, type BrokerStats } from "./broker.ts";
export type {
  Entry,
  Envelope,
  Filter,
  Formatter,
  HoldingFilter,
  Meta,
  Outcome,
  Sink,
  SinkContext,
  SinkOptions,
  Source,
  SourceContext,
  Verdict,
} from "./core/contracts.ts";
export { type EventOptions, envelope } from "./core/envelope.ts";
export { ConfigError, DeliveryError, type Receipt, SinkError, type SinkErrorOptions } from "./core/errors.ts";
export { RawNumber } from "./core/json/raw-number.ts";
export type { Duration, Size } from "./core/units.ts";
export type { ErrorGroup } from "./delivery/error-log.ts";
export type { SinkGauges, SinkStats } from "./delivery/lane-stats.ts";
export type { Emitter, EventOf } from "./event-types.ts";
export { FanOut, type FanOutOptions } from "./fan-out.ts";
export type { SendOptions } from "./receipt.ts";
export type { Report } from "./report.ts";
export type { PipelineOptions } from "./routing/graph.ts";
