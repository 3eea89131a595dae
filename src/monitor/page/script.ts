/** Runs in the browser. It builds nodes and never markup, so that whatever a record or a server said stays text. */
export const SCRIPT = `
const POLL_MS = 2000;
const LEAST_SPAN_MS = 60000;
const [WIDTH, HEIGHT] = [300, 100];
const main = document.querySelector("main");

function node(name, ...children) {
  const [tag, ...classes] = name.split(".");
  const element = document.createElement(tag);
  element.classList.add(...classes);
  element.append(...children.flat().filter(Boolean));
  return element;
}

function shape(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

const count = (n = 0) => n.toLocaleString("en", { maximumFractionDigits: n < 10 ? 1 : 0 });
const short = (n = 0) => (n < 1e7 ? count(n) : n.toLocaleString("en", { notation: "compact", maximumSignificantDigits: 4 }));
const some = (n = 0, one, many = one + "s") => count(n) + " " + (n === 1 ? one : many);
const clock = (at) => new Date(at).toLocaleTimeString("en-GB");

function bytes(n = 0) {
  const power = Math.min(4, Math.floor(Math.log2(Math.max(1, n)) / 10));
  return count(n / 1024 ** power) + " " + ["B", "KB", "MB", "GB", "TB"][power];
}

function time(ms) {
  const units = [[86400000, "days"], [3600000, "h"], [60000, "min"], [1000, "s"]];
  const [size, unit] = units.find(([size]) => ms >= size * (size > 1000 ? 2 : 1)) ?? [1, "ms"];
  return count(ms / size) + " " + unit;
}

function chart(title, history, figure, format, asBars) {
  const end = history.at(-1)?.at ?? 0;
  const span = Math.max(LEAST_SPAN_MS, end - (history[0]?.at ?? 0));
  const samples = history.filter((sample) => sample[figure] !== undefined);
  const peak = Math.max(0, ...samples.map((sample) => sample[figure]));
  const points = samples.map((sample) => [WIDTH * (1 - (end - sample.at) / span), HEIGHT * (1 - sample[figure] / (peak || 1))]);
  const paths = { grid: [0, HEIGHT / 2, HEIGHT].map((y) => "M0," + y + "H" + WIDTH).join("") };
  if (asBars) paths.bars = points.map((point) => "M" + point + "V" + HEIGHT).join("");
  else if (points.length > 0) {
    paths.area = "M" + points[0][0] + "," + HEIGHT + "L" + points.join("L") + "V" + HEIGHT;
    paths.line = "M" + points.join("L");
  }
  const summary = samples.length > 0 ? "peak " + format(peak) : "nothing yet";
  const box = { viewBox: [0, 0, WIDTH, HEIGHT], preserveAspectRatio: "none", role: "img", "aria-label": title + ", " + summary };
  return node("figure",
    node("figcaption", node("b", title), summary),
    shape("svg", box, ...Object.entries(paths).map(([name, d]) => shape("path", { class: name, d }))),
    node("div.axis", node("span", time(span) + " ago"), node("span", "now")));
}

function figures({ totals, lag, outbox, deadLetters, history, batches, lastDeliveredAt, paceMs }, now) {
  const waiting = [lag.files && some(lag.files, "file"), lag.offsets && some(lag.offsets, "message"), lag.bytes && bytes(lag.bytes)];
  const { stateOperators = [], eventTime = {} } = batches.findLast((batch) => batch.stateOperators.length > 0) ?? {};
  const state = (figure) => stateOperators.reduce((sum, operator) => sum + operator[figure], 0);
  const lastCommit = lastDeliveredAt ? "last commit " + time(now - lastDeliveredAt) + " ago" : "no commit yet";
  const all = [
    ["Rows committed", short(totals.committedRows), "of " + short(totals.inputRows) + " read, " + bytes(totals.committedBytes)],
    ["Rows a second", short(history.at(-1)?.rowsPerSecond), lastCommit],
    ["Lag", time(lag.ms), [...waiting, lag.isStale && "more may wait in the source"].filter(Boolean).join(", ") || "no known backlog"],
    ["Rows in the outbox", short(outbox.rows), some(outbox.batches, "batch", "batches") + ", " + bytes(outbox.bytes)],
    ["Dead letters", short(deadLetters.count), count(totals.deadLetters) + " in this run"],
    paceMs > 0 && ["Slowed to a batch in", time(paceMs), "the warehouse is busy"],
    stateOperators.length > 0 && ["Rows of state", short(state("numRowsTotal")), bytes(state("stateBytes"))],
    eventTime.watermark && ["Watermark", eventTime.watermark.slice(11, 19), eventTime.watermark.slice(0, 10) + " UTC, " + count(totals.lateRows) + " late"],
  ];
  return node("dl", all.filter(Boolean).map(([name, value, note]) => node("div", node("dt", name), node("dd", value, node("small", note)))));
}

function list(kind, title, columns, rows) {
  const row = (tag, cells) => node("tr", cells.map((cell) => node(tag, cell)));
  const table = node("table." + kind, row("th", columns), rows.map((cells) => row("td", cells)));
  return node("section", node("h3", title), rows.length > 0 ? table : node("p.none", "None."));
}

function card(pipeline, now) {
  const { name, state, sources, sink, cause, history, deadLetters } = pipeline;
  const batches = pipeline.batches.toReversed().map(({ batchId, timestamp, batchDuration, sink }) =>
    [String(batchId), clock(timestamp), count(sink.numOutputRows), time(batchDuration), sink.labels.join(" ")]);
  const faults = deadLetters.faults.map((fault) => [count(fault.count), (fault.column ? fault.column + ": " : "") + fault.reason]);
  return node("article." + state,
    node("div.title",
      node("h2", name),
      node("span.badge", state[0].toUpperCase() + state.slice(1)),
      sink && node("p.route", (sources.join(" and ") || "…") + " → " + sink)),
    cause && node("div.cause",
      node("h3", cause.code + " · for " + time(now - cause.since)),
      node("p", cause.problem),
      cause.remedy && node("p", node("b", "What to do: "), cause.remedy)),
    sink && [
      figures(pipeline, now),
      node("div.charts",
        chart("Rows a second", history, "rowsPerSecond", short),
        chart("Lag", history, "lagMs", time),
        chart("Batch time", history, "batchMs", time, true)),
      node("div.lists",
        list("batches", "Recent batches", ["Batch", "Began", "Rows", "Took", "Labels"], batches),
        list("faults", "Dead letters by reason", ["Count", "Reason"], faults)),
    ]);
}

function announce(tone, text) {
  const verdict = document.querySelector("#verdict");
  verdict.className = "badge " + tone;
  if (verdict.textContent !== text) verdict.textContent = text;
  document.title = text + " · Millrace";
}

function show({ now, memory, pipelines }) {
  const worst = ["failed", "stalled", "retrying"].find((state) => pipelines.some((each) => each.state === state));
  const affected = pipelines.filter((each) => each.state === worst).length;
  const all = some(pipelines.length, "pipeline");
  announce(worst ?? "well", worst ? affected + " of " + all + " " + worst : all + ", healthy");
  document.querySelector("#process").textContent = bytes(memory) + " of memory · updated " + clock(now);
  main.classList.remove("stale");
  // Redrawing would take away a label that someone is copying.
  const selection = getSelection();
  if (!selection.isCollapsed && main.contains(selection.anchorNode)) announce(worst ?? "idle", "Paused while text is selected");
  else main.replaceChildren(...pipelines.map((pipeline) => card(pipeline, now)));
}

for (;;) {
  try {
    const response = await fetch(location.origin + location.pathname.replace(/[/]?$/, "/page-data"), { signal: AbortSignal.timeout(5 * POLL_MS) });
    show(await response.json());
  } catch {
    announce("failed", "No answer from the process");
    main.classList.add("stale");
  }
  await new Promise((resolve) => setTimeout(resolve, POLL_MS));
}
`;
