import t from "tap";
import { crashLoop } from "./crash-loop.js";

t.test("through kill -9 and outages, every confirmed send arrives, in order, and repeats keep their id", async (t) => {
  const { problems, confirmed } = await crashLoop({ kills: 12, seed: 1 });
  t.same(problems.slice(0, 10), []);
  t.ok(confirmed > 0);
});
