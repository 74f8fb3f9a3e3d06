import { readFileSync, readlinkSync } from "node:fs";
import { os } from "./builtins.ts";
import { errorCode } from "./errors.ts";

/** Tells one process from any other that has, or later gets, the same id. The last three fields need Linux. */
export interface ProcessIdentity {
  host: string;
  pid: number;
  boot?: string | undefined;
  pidNamespace?: string | undefined;
  startTime?: string | undefined;
}

function attempt<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}

function procStat(pid: number | "self"): { pid: number; state?: string; startTime?: string } | undefined {
  return attempt(() => {
    const stat = readFileSync(`/proc/${pid}/stat`, "latin1");
    const fields = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
    return { pid: Number.parseInt(stat, 10), state: fields[0], startTime: fields[19] };
  });
}

let own: ProcessIdentity | undefined;

export function ownIdentity(): ProcessIdentity {
  if (own) return own;
  const stat = procStat("self");
  own = {
    host: os().hostname(),
    pid: process.pid,
    boot: attempt(() => readFileSync("/proc/sys/kernel/random/boot_id", "latin1").trim()),
    pidNamespace: attempt(() => readlinkSync("/proc/self/ns/pid")),
    // A /proc that belongs to another namespace says nothing about the ids of this one.
    startTime: stat?.pid === process.pid ? stat.startTime : undefined,
  };
  return own;
}

/** Whether two processes ran under one kernel since its last start, containers included. */
export function sharesKernel(other: ProcessIdentity): boolean {
  const self = ownIdentity();
  return self.boot ? self.boot === other.boot : self.host === other.host;
}

/** `"unknown"` for a process on another machine or in another container, or where a reused id cannot be ruled out. */
export function processState(other: ProcessIdentity): "alive" | "dead" | "unknown" {
  const self = ownIdentity();
  if (!sharesKernel(other)) return other.host === self.host && other.boot ? "dead" : "unknown";
  if (other.pidNamespace !== self.pidNamespace || !(other.pid > 0)) return "unknown";
  const stat = self.startTime && other.startTime ? procStat(other.pid) : undefined;
  if (stat) return stat.startTime === other.startTime && stat.state !== "Z" ? "alive" : "dead";
  try {
    process.kill(other.pid, 0);
  } catch (error) {
    if (errorCode(error) === "ESRCH") return "dead";
  }
  return "unknown";
}
