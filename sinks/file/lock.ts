import { basename, dirname, join } from "node:path";
import { ConfigError, SinkError } from "../../src/core/errors.ts";
import { ownIdentity, type ProcessIdentity, processState } from "../../src/core/process-identity.ts";
import * as io from "./io.ts";

const VERSION = 1;
const HEARTBEAT = 2000;
/** An owner that cannot be looked up is taken for dead after this long without a heartbeat. */
const EXPIRY = 10_000;
const CLAIM_ATTEMPTS = 20;
const FIX = 'Rotation and seals need a single writer: put {pid} in the path, as in "audit-{pid}.jsonl".';

const held = new Set<WriterLock>();
let exiting = false;

function releaseAtExit(): void {
  exiting = true;
  for (const lock of held) io.runSync(lock.release());
}

function ownerState(text: string): ReturnType<typeof processState> {
  try {
    const { version, owner } = JSON.parse(text) as { version: unknown; owner: ProcessIdentity };
    return version === VERSION ? processState(owner) : "unknown";
  } catch {
    return "unknown";
  }
}

function* isExpired(path: string): io.Steps<boolean> {
  const stats = yield* io.tolerate(io.stat(path), io.MISSING);
  return !stats || Date.now() - stats.mtimeMs > EXPIRY;
}

/** False if the file exists already. */
function* create(path: string, text: string): io.Steps<boolean> {
  const fd = yield* io.tolerate(io.open(path, "wx", 0o644), ["EEXIST"]);
  if (fd === undefined) return false;
  try {
    yield* io.writeFile(fd, text);
    return true;
  } catch (error) {
    yield* io.tolerate(io.unlink(path));
    throw error;
  } finally {
    yield* io.close(fd);
  }
}

/** A hidden file beside the trail that names its only writer. */
export class WriterLock {
  readonly #trail: string;
  readonly #path: string;
  #text = "";
  #renewedAt = 0;
  #leaving = false;

  constructor(trail: string) {
    this.#trail = trail;
    this.#path = join(dirname(trail), `.${basename(trail)}.lock`);
  }

  /** Once the process is exiting, no listener will release the lock, so each write has to. */
  get outlivesProcess(): boolean {
    return exiting && held.has(this);
  }

  /** Whether the lock is still this writer's. Beats the heart when that is due. */
  *renew(now: number): io.Steps<boolean> {
    if (!held.has(this)) return false;
    if (Math.abs(now - this.#renewedAt) < HEARTBEAT) return true;
    // A lock that cannot be read just now has not been lost.
    const text = yield* io.tolerate(this.#read());
    if (text !== undefined && text !== this.#text) return false;
    yield* io.tolerate(io.utimes(this.#path, new Date(now), new Date(now)));
    this.#renewedAt = now;
    return true;
  }

  *acquire(): io.Steps {
    this.#text ||= `${JSON.stringify({ version: VERSION, owner: ownIdentity(), token: Math.random().toString(36) })}\n`;
    for (let attempt = 0; attempt < CLAIM_ATTEMPTS; attempt++) {
      const text = yield* this.#read();
      if (text === this.#text || (text === null && (yield* create(this.#path, this.#text)))) {
        if (held.size === 0) process.on("exit", releaseAtExit);
        held.add(this);
        return;
      }
      // An empty lock is one that its owner is still writing.
      if (text === null || (text === "" && !(yield* isExpired(this.#path)))) yield* io.pause(5);
      else {
        yield* this.#refuseLiveOwner(text);
        yield* this.#evict(text);
      }
    }
    throw this.#busy();
  }

  /** For a writer that needs no lock itself, but must not write under one that rotates or seals. */
  *respect(): io.Steps {
    const text = yield* io.tolerate(this.#read());
    if (text) yield* this.#refuseLiveOwner(text);
  }

  /** The owner is closing, so a successor in this process need only wait. */
  announceRelease(): void {
    this.#leaving = true;
  }

  *release(): io.Steps {
    if (!held.delete(this)) return;
    if (held.size === 0) process.off("exit", releaseAtExit);
    if ((yield* io.tolerate(this.#read())) === this.#text) yield* io.tolerate(io.unlink(this.#path));
  }

  *#read(): io.Steps<string | null> {
    return (yield* io.tolerate(io.readFile(this.#path, "utf8"), io.MISSING)) ?? null;
  }

  *#refuseLiveOwner(text: string): io.Steps {
    for (const lock of held) if (lock.#leaving && lock.#text === text) throw this.#busy();
    const state = ownerState(text);
    if (state === "alive") throw new ConfigError(`${this.#trail} already has a writer that is running. ${FIX}`);
    if (state === "unknown" && !(yield* isExpired(this.#path))) throw this.#busy();
  }

  #busy(): SinkError {
    const wait = `Writing starts once that one has closed, or been silent for ${EXPIRY / 1000} s.`;
    return new SinkError(`${this.#trail} is locked by another writer. ${wait} ${FIX}`, { code: "file-locked" });
  }

  /** Removes a dead owner's lock, one process at a time, so that none removes the lock of a quicker successor. */
  *#evict(text: string): io.Steps {
    const guard = `${this.#path}.takeover`;
    if (yield* create(guard, "")) {
      try {
        if ((yield* this.#read()) === text) yield* io.tolerate(io.unlink(this.#path), io.MISSING);
      } finally {
        yield* io.tolerate(io.unlink(guard));
      }
    } else {
      const stats = yield* io.tolerate(io.stat(guard));
      if (stats && Date.now() - stats.mtimeMs > EXPIRY) yield* io.tolerate(io.unlink(guard));
      else yield* io.pause(5);
    }
  }
}
