// Importing these costs every program several milliseconds at start-up, and most never use them.
export const crypto = (): typeof import("node:crypto") => process.getBuiltinModule("node:crypto");
export const net = (): typeof import("node:net") => process.getBuiltinModule("node:net");
export const os = (): typeof import("node:os") => process.getBuiltinModule("node:os");
export const zlib = (): typeof import("node:zlib") => process.getBuiltinModule("node:zlib");
