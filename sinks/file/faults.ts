import { errorCode, FanlogError, SinkError, type SinkErrorOptions } from "../../src/core/errors.ts";

const NO_ROOM = new Map([
  ["ENOSPC", "The disk is full: free some space."],
  ["EDQUOT", "The disk quota is used up: free some space."],
  ["EFBIG", "The file has reached its size limit: raise the limit, or set rotate.size below it."],
]);
const PERMISSIONS = "Check the permissions of the file and its folder.";
const ADVICE = new Map([
  ...NO_ROOM,
  ["EACCES", PERMISSIONS],
  ["EPERM", PERMISSIONS],
  ["EROFS", "The file system is read-only."],
  ["EISDIR", "The path is a folder: give the path of a file."],
  ["ENOTDIR", "A part of the path is a file, not a folder."],
  ["EEXIST", "Another file is in the way."],
  ["EMFILE", "The process has too many open files."],
  ["ENXIO", "Nothing is reading from it."],
  ["EPIPE", "Its reader has gone."],
  ["EAGAIN", "Its reader is not keeping up."],
]);

type Action = "open" | "write" | "sync" | "rotate" | "archive" | "prune";

export const isOutOfRoom = (error: unknown): boolean => NO_ROOM.has(errorCode(error) ?? "");

/** Says what could not be done to `path`, and what to do about it. */
export function fault(
  action: Action,
  path: string,
  error: unknown,
  entries?: SinkErrorOptions["entries"],
): FanlogError {
  const cause = error instanceof ShortWrite ? error.cause : error;
  if (cause instanceof FanlogError) {
    return entries ? new SinkError(cause.message, { code: cause.code, entries, cause }) : cause;
  }
  const reason = errorCode(cause) ?? "unknown error";
  const code = isOutOfRoom(cause) && (action === "open" || action === "write") ? "disk-full" : `${action}-failed`;
  const message = `Could not ${action} ${path} (${reason}). ${ADVICE.get(reason) ?? ""}`.trimEnd();
  return new SinkError(message, { code, entries, cause });
}

/** A write that failed after `written` bytes. */
export class ShortWrite extends Error {
  readonly written: number;

  constructor(written: number, cause: unknown) {
    super("short write", { cause });
    this.written = written;
  }
}
