import { statSync } from "node:fs";

/** Run as root, a command would leave files in `dir` that the application cannot open. So it becomes their owner. */
export function becomeOwnerOf(dir: string): void {
  const stats = statSync(dir, { throwIfNoEntry: false });
  if (process.geteuid?.() !== 0 || !stats?.uid) return;
  process.setegid?.(stats.gid);
  process.seteuid?.(stats.uid);
}
