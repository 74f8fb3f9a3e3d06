import { checkLines as check } from "../lines.js";
import { atMost, measure } from "../measure.js";

export default async function run() {
  const one = { logger: "fanlog", payload: "constant", count: 500_000 };
  const contenders = { one, many: { ...one, idlePipelines: 199 }, unrouted: { ...one, type: "user.login" } };
  const results = await measure({ script: new URL("../jobs/file.js", import.meta.url), contenders, check });
  const cost = (name) => `${Math.round((results[name].ms / one.count) * 1e6)} ns`;
  const share = (name) => (results[name].ms / results.one.ms) * 100;
  const detail = (name) => `${cost(name)} against ${cost("one")} an event`;
  return [
    atMost(
      "An event that no pipeline takes, share of a written one's cost",
      share("unrouted"),
      5,
      detail("unrouted"),
      "%",
    ),
    atMost("200 pipelines of which one matches, time against one", share("many"), 110, detail("many"), "%"),
  ];
}
