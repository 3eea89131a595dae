export const STYLE = `
:root {
  color-scheme: light dark;
  --page: #f3f5f7; --card: #fff; --line: #e1e6eb; --text: #16212b; --soft: #5c6b78;
  --accent: #0f7f99; --good: #17794a; --warn: #a35c00; --bad: #c22f2f; --tone: var(--soft);
  --mono: ui-monospace, "SF Mono", Menlo, Consolas, monospace;
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #0d1319; --card: #161e26; --line: #27333e; --text: #e4ebf1; --soft: #93a3b1;
    --accent: #4cc2dc; --good: #55cf90; --warn: #f0b050; --bad: #ff8078;
  }
}
* { box-sizing: border-box; margin: 0; min-width: 0; }
body {
  max-width: 1240px; margin: auto; padding: 0 24px 32px; background: var(--page); color: var(--text);
  font: 14px/1.45 system-ui, sans-serif; font-variant-numeric: tabular-nums; overflow-wrap: anywhere;
}
header { display: flex; flex-wrap: wrap; align-items: center; gap: 6px 16px; padding: 20px 0; }
h1 { display: flex; align-items: center; gap: 9px; font-size: 19px; letter-spacing: -.01em; }
h1 svg { width: 24px; }
h2 { font-size: 17px; }
h3, dt, th { color: var(--soft); font-size: 12px; font-weight: 500; }
#process { margin-left: auto; color: var(--soft); font-size: 12px; }
.running, .well { --tone: var(--good); }
.idle, .starting { --tone: var(--accent); }
.retrying { --tone: var(--warn); }
.stalled, .failed { --tone: var(--bad); }
.badge {
  padding: 2px 11px; border-radius: 12px; color: var(--tone); font-size: 13px; font-weight: 600;
  background: color-mix(in srgb, var(--tone) 12%, transparent);
}
.badge::before {
  content: ""; display: inline-block; width: 7px; height: 7px; margin: 0 7px 1px 0;
  border-radius: 50%; background: currentColor;
}
main { display: grid; gap: 18px; }
main.stale { opacity: .45; filter: grayscale(1); }
article { display: grid; gap: 18px; padding: 20px 22px; border: 1px solid var(--line); border-radius: 12px; background: var(--card); }
.title { display: flex; flex-wrap: wrap; align-items: center; gap: 4px 12px; }
.route { flex-basis: 100%; color: var(--soft); font-size: 13px; }
.cause {
  display: grid; gap: 4px; padding: 12px 16px; border-left: 3px solid var(--tone); border-radius: 4px 8px 8px 4px;
  background: color-mix(in srgb, var(--tone) 8%, transparent); white-space: pre-wrap;
}
.cause h3 { color: var(--tone); font: 600 12px var(--mono); }
dl { display: grid; grid-template-columns: repeat(auto-fit, minmax(132px, 1fr)); gap: 14px; }
dd { font-size: 22px; font-weight: 600; letter-spacing: -.02em; }
dd small { display: block; color: var(--soft); font-size: 12px; font-weight: 400; letter-spacing: 0; }
.charts { display: grid; grid-template-columns: repeat(3, 1fr); gap: 14px; }
figure { padding: 10px 12px 8px; border: 1px solid var(--line); border-radius: 8px; }
figcaption, .axis { display: flex; justify-content: space-between; gap: 8px; color: var(--soft); font-size: 12px; }
figcaption b { color: var(--text); font-weight: 600; }
.axis { font-size: 11px; }
figure svg { display: block; width: 100%; height: 84px; margin: 8px 0 4px; overflow: visible; }
figure path { fill: none; vector-effect: non-scaling-stroke; stroke-linejoin: round; stroke-linecap: round; }
figure .grid { stroke: var(--line); }
figure .line { stroke: var(--accent); stroke-width: 1.75; }
figure .bars { stroke: var(--accent); stroke-width: 2.5; stroke-linecap: butt; opacity: .8; }
figure .area { fill: var(--accent); opacity: .12; }
.lists { display: grid; grid-template-columns: 2fr 1fr; gap: 18px 28px; }
.lists h3 { margin-bottom: 4px; color: var(--text); font-size: 13px; font-weight: 600; }
table { width: 100%; border-collapse: collapse; font-size: 13px; }
th, td { padding: 5px 16px 5px 0; text-align: right; vertical-align: baseline; white-space: nowrap; }
td { border-top: 1px solid var(--line); }
tr > :first-child { text-align: left; }
tr > :last-child { width: 55%; padding: 5px 0 5px 8px; text-align: left; white-space: normal; }
.batches td:last-child { color: var(--soft); font: 12px var(--mono); }
.faults tr > :last-child { width: 100%; padding-left: 0; }
.none { color: var(--soft); font-size: 13px; }
@media (max-width: 800px) {
  body { padding: 0 12px 24px; }
  article { padding: 16px; }
  #process { flex-basis: 100%; }
  .charts, .lists { grid-template-columns: 1fr; }
  figure svg { height: 56px; }
  .batches tr { display: grid; grid-template-columns: 1fr 1.4fr 1fr 1fr; }
  .batches tr > * { padding-right: 0; }
  .batches th:last-child { display: none; }
  .batches td:last-child { grid-column: 1 / -1; width: auto; padding: 0 0 6px; border: 0; font-size: 11px; }
}
`;
