import type { Plan, PlanOf } from "../../sql/dialect/plan.js";
import type { OutputMode } from "../operators/operator.js";
import { type Stream, unsupported } from "./stream.js";

const EACH_BATCH = "To do it on each batch alone, use foreachBatch.";

export function checkMode({ aggregated }: Stream, mode: OutputMode): void {
  if (mode !== "complete" || aggregated) return;
  unsupported(
    "The output mode complete replaces the table with each batch, which needs an aggregation.",
    "Use the output mode append.",
  );
}

export function refuseAfterAggregate({ aggregated }: Stream, mode: OutputMode): void {
  if (!aggregated || mode === "append") return;
  unsupported(
    `In the output mode ${mode} an aggregation gives its groups again and again, so no other aggregation or deduplication can follow it.`,
    "Use the output mode append, with a watermark and windows.",
  );
}

/** Refuses a step over a stream that would give a wrong answer if it ran on each batch alone. */
export function checkStateless(plan: Plan, inputs: readonly Stream[], mode: OutputMode): void {
  const [first, second] = inputs;
  if (plan.kind === "join") checkStaticJoin(plan, first?.streaming ? "left" : "right");
  if (plan.kind === "set") checkSet(plan, inputs, mode);
  if (plan.kind === "window") {
    unsupported(
      "A function with OVER cannot run on a stream.",
      `Group by window(…), or use dropDuplicates for the first row of each key. ${EACH_BATCH}`,
    );
  }
  if (plan.kind === "subquery" && second?.streaming) {
    unsupported("A subquery in an expression cannot read a stream.", "Write it as a join, such as LEFT SEMI JOIN.");
  }
  if (plan.kind === "sort" && !(mode === "complete" && first?.aggregated)) {
    unsupported(
      "A stream can be sorted only after an aggregation, in the output mode complete.",
      `Remove the ORDER BY. ${EACH_BATCH}`,
    );
  }
  if (plan.kind === "limit" && (plan.offset > 0 || mode === "update")) {
    const problem = plan.offset > 0 ? "A stream takes no OFFSET." : "The output mode update takes no LIMIT.";
    unsupported(problem, `Remove it. ${EACH_BATCH}`);
  }
}

function checkStaticJoin({ type, lateral }: PlanOf<"join">, streamSide: "left" | "right"): void {
  const keepsStatic =
    streamSide === "left" ? type === "right" || type === "full" : type !== "inner" && type !== "right";
  if (!keepsStatic && !(lateral && streamSide === "right")) return;
  unsupported(
    `This ${lateral ? "lateral" : type} join gives rows of its static side by what the whole stream holds, which is never known.`,
    "Use an inner join, or a left join with the stream on the left.",
  );
}

function checkSet({ operator }: PlanOf<"set">, inputs: readonly Stream[], mode: OutputMode): void {
  if (operator !== "UNION") {
    unsupported(`${operator} cannot run on a stream.`, "Use LEFT SEMI JOIN or LEFT ANTI JOIN, and dropDuplicates.");
  }
  if (!inputs.every(({ streaming }) => streaming)) {
    unsupported(
      "A union of a stream and a static table would repeat the table in each batch.",
      "Read both as streams.",
    );
  }
  const aggregated = inputs.filter((input) => input.aggregated).length;
  if ((mode === "update" && aggregated > 1) || (mode === "complete" && aggregated > 0)) {
    unsupported(`In the output mode ${mode}, a union cannot follow this aggregation.`, "Aggregate after the union.");
  }
}
