/** One step of a transform. */
export interface TransformStep {
  /** One of the nine built-in operations, or a name in the `operations` option. */
  operation: string;
  /** The operation's arguments. Only `pass` and custom operations can do without. */
  spec?: Readonly<Record<string, unknown>> | undefined;
  /** Makes reading a missing path a `RequireError`. Default: false. */
  require?: boolean | undefined;
  /** Makes `shift` write into its input instead of an empty object. Default: false. */
  inplace?: boolean | undefined;
  /** What separates the keys in this step's paths. Default: ".". */
  keySeparator?: string | undefined;
  /** The path of an array, or "$" for the document: the step runs on each element. */
  over?: string | undefined;
}

/** A step's settings as a custom operation gets them: deeply frozen, with the defaults filled in. */
export interface TransformSettings {
  readonly spec: Readonly<Record<string, unknown>> | undefined;
  readonly require: boolean;
  readonly inplace: boolean;
  readonly keySeparator: string;
}

/** Returns the new document, or throws. `document` is a plain copy, which it may change. */
export type TransformOperation = (settings: TransformSettings, document: unknown) => unknown;

/** The current time, with `offset` in minutes east of UTC if `$now` and `$unix` input are to be shown in that zone. */
export type TransformClock = () => Date | number | { time: Date | number; offset: number };

export interface TransformOptions {
  /** Custom operations, by name. */
  operations?: Readonly<Record<string, TransformOperation>> | undefined;
  /** Default: the system's time, in UTC. */
  clock?: TransformClock | undefined;
}
