import { nextArchive } from "../../src/trail/archives.ts";
import { Archiver } from "./archiver.ts";
import { fault } from "./faults.ts";
import * as io from "./io.ts";
import type { RotateSettings } from "./options.ts";

const RETRY_DELAY = 1000;
const DAY = 86_400_000;
const FIRST_MONDAY = 4 * DAY;

/** Decides when the live file has had enough, and sets it aside. */
export class Rotation {
  readonly archiver: Archiver;
  readonly #path: string;
  readonly #settings: RotateSettings;
  readonly #report: (error: unknown) => void;
  /** When the interval of the live file's events ends; `undefined` while it has none. */
  #endsAt: number | undefined;
  #failedAt = -Infinity;

  constructor(path: string, settings: RotateSettings, report: (error: unknown) => void) {
    this.#path = path;
    this.#settings = settings;
    this.#report = report;
    this.archiver = new Archiver(path, settings, report);
  }

  get hasEvents(): boolean {
    return this.#endsAt !== undefined;
  }

  emptied(): void {
    this.#endsAt = undefined;
  }

  /** The live file has an event that was written at `time`. */
  wrote(time: number): void {
    if (this.#endsAt !== undefined) return;
    const { interval } = this.#settings;
    const origin = interval % (7 * DAY) === 0 ? FIRST_MONDAY : 0;
    this.#endsAt = origin + (Math.floor((time - origin) / interval) + 1) * interval;
  }

  /** How many more bytes a live file of `size` may take. There is no limit while a failed rotation awaits its retry. */
  room(size: number, now: number): number {
    if (Math.abs(now - this.#failedAt) < RETRY_DELAY) return Infinity;
    return now >= (this.#endsAt ?? Infinity) ? -Infinity : this.#settings.size - size;
  }

  /** Gives the archive's stamp, or records why there is none. */
  *setAside(now: number): io.Steps<string | undefined> {
    try {
      const { aside, stamp } = nextArchive(this.#path);
      yield* io.rename(this.#path, aside);
      this.emptied();
      return stamp;
    } catch (error) {
      this.#failedAt = now;
      this.#report(fault("rotate", this.#path, error));
      return undefined;
    }
  }
}
