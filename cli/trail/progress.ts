import { paint } from "../command.ts";

/** Work that ends sooner shows no bar. */
const QUIET_TICKS = 5;
const TICK = 100;
const WIDTH = 30;
const ERASE = "\x1b[K";

/** A bar on stderr, if that is a terminal. */
export class ProgressBar {
  /** Takes the share that is done, from 0 to 1. Unset if no bar can be shown, so that nobody works it out. */
  readonly update: ((share: number) => void) | undefined;
  readonly #timer: NodeJS.Timeout | undefined;
  #share: number | undefined;
  #isShown = false;

  constructor(label: string) {
    if (!process.stderr.isTTY || process.env.TERM === "dumb") return;
    let ticks = 0;
    this.update = (share) => {
      this.#share = share;
    };
    this.#timer = setInterval(() => ++ticks >= QUIET_TICKS && this.#draw(label), TICK).unref();
  }

  #draw(label: string): void {
    if (this.#share === undefined) return;
    // A bar that wraps cannot be erased.
    const width = Math.max(0, Math.min(WIDTH, (process.stderr.columns || 80) - label.length - 8));
    const done = Math.round(this.#share * width);
    const bar = paint("cyan", "█".repeat(done), process.stderr) + "░".repeat(width - done);
    process.stderr.write(`${label} ${bar} ${Math.floor(this.#share * 100)}%${ERASE}\r`);
    this.#isShown = true;
  }

  /** Makes way for other output, until the next tick. */
  clear(): void {
    if (this.#isShown) process.stderr.write(ERASE);
    this.#isShown = false;
  }

  stop(): void {
    clearInterval(this.#timer);
    this.clear();
  }
}
