import type { Source } from "../../src/core/contracts.ts";
import { GroupMember } from "./member.ts";
import { type KafkaSourceOptions, sourceSettings } from "./options.ts";

export type { KafkaSourceOptions };

/** Reads topics as a member of a consumer group, and commits only what is safe downstream. */
export function kafkaSource(options: KafkaSourceOptions): Source {
  const settings = sourceSettings(options);
  const open = new Set<Promise<void>>();
  return { name: settings.name, require: options.require, run: (context) => GroupMember.run(settings, context, open) };
}
