#!/usr/bin/env node
import { Command, CommanderError } from "commander";
import manifest from "../package.json" with { type: "json" };
import { describeError } from "../src/core/describe-error.ts";
import { ConfigError, errorCode, FanlogError } from "../src/core/errors.ts";
import { EXIT_FOUND, EXIT_USAGE, warn } from "./command.ts";
import * as commands from "./commands.ts";

const program = new Command("fanlog")
  .description("Read, check and relay audit trails, and review what could not be delivered.")
  .version(manifest.version)
  .showHelpAfterError("(add --help for usage)")
  .exitOverride();
for (const register of Object.values(commands)) register(program);

// A reader that has seen enough, such as `head`, is no fault. The service is exempt: there stdout may be a sink.
program.hook("preAction", (_, command) => {
  if (command.name() === "run") return;
  process.stdout.on("error", (error) => {
    if (errorCode(error) !== "EPIPE") warn(`Cannot write the output. ${describeError(error)}`);
    process.exit(errorCode(error) === "EPIPE" ? undefined : EXIT_FOUND);
  });
});

program.parseAsync().catch((error: unknown) => {
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? 0 : EXIT_USAGE;
    return;
  }
  const aboutFile = error instanceof Error && "syscall" in error && "path" in error;
  warn(error instanceof FanlogError || aboutFile ? error.message : describeError(error));
  process.exitCode = error instanceof ConfigError || aboutFile ? EXIT_USAGE : EXIT_FOUND;
});
