/** A type's colour is `--series`, set by the classes c0 to c6. A verdict's is `--tone`. */
export const STYLE = `
:root {
  color-scheme: light dark;
  --page: #f5f6f8; --card: #fff; --line: #e3e6eb; --wash: #f3f5f8; --text: #161b26; --muted: #5d6779;
  --good: #0b7048; --warn: #925700; --bad: #c0262d;
  --c0: #b3bbc9; --c1: #4666e5; --c2: #1fb0a0; --c3: #f2a93b; --c4: #9b6cf0; --c5: #ec6a8b; --c6: #58b7f0;
  --mono: ui-monospace, "SF Mono", Menlo, Consolas, "DejaVu Sans Mono", monospace;
}
@media screen and (prefers-color-scheme: dark) {
  :root {
    --page: #0e1117; --card: #161b24; --line: #283040; --wash: #1d2430; --text: #e7ebf2; --muted: #98a3b6;
    --good: #55d6a0; --warn: #f2bb5c; --bad: #ff8a8a;
    --c0: #566074; --c1: #6584f7; --c2: #2fc2b1; --c3: #eeb052; --c4: #ae88f7; --c5: #f07f9c; --c6: #7cc9f7;
  }
}
${[0, 1, 2, 3, 4, 5, 6].map((index) => `.c${index} { --series: var(--c${index}); }`).join("\n")}
.good { --tone: var(--good); } .warn { --tone: var(--warn); } .bad { --tone: var(--bad); } .none { --tone: var(--muted); }

* { box-sizing: border-box; margin: 0; min-width: 0; }
[hidden] { display: none !important; }
body {
  max-width: 1200px; margin: 0 auto; padding: 32px 24px; background: var(--page); color: var(--text);
  font: 14px/1.5 Inter, system-ui, -apple-system, "Segoe UI", Roboto, sans-serif;
  overflow-wrap: anywhere; -webkit-text-size-adjust: 100%; print-color-adjust: exact;
}
h1 { font-size: 26px; line-height: 1.25; letter-spacing: -0.02em; }
h2 { font-size: 15px; font-weight: 600; }
h3, b { font-size: inherit; font-weight: 600; }
ul { padding: 0; list-style: none; }
code, pre, summary, td.key { font: 12px/21px var(--mono); }
table { width: 100%; border-collapse: collapse; }
th { font-weight: inherit; text-align: left; }
time, .number, svg { font-variant-numeric: tabular-nums; }
time { white-space: nowrap; }
.muted, .note, small, dt, header p, footer, thead { color: var(--muted); }
.note, footer, section header p { font-size: 13px; }
:focus-visible { outline: 2px solid var(--c1); outline-offset: 1px; }

body > header { margin-bottom: 20px; }
.brand { color: var(--c1); font-size: 12px; font-weight: 600; letter-spacing: 0.08em; text-transform: uppercase; }
#selection code { display: inline-block; margin: 6px 6px 0 0; padding: 0 8px; border-radius: 6px; background: var(--line); color: var(--text); }
footer { margin-top: 20px; text-align: center; }
main, .columns, .stack { display: flex; flex-direction: column; gap: 16px; }
.stack > :last-child { flex: 1; }
section, #totals { border: 1px solid var(--line); border-radius: 12px; background: var(--card); }
section { padding: 16px 20px; }
section header { display: flex; flex-wrap: wrap; align-items: center; gap: 4px 12px; }
section > header { margin-bottom: 10px; }
section header .badge, .figures { margin-left: auto; }
article + article { margin-top: 12px; padding-top: 12px; border-top: 1px solid var(--line); }
.note { margin-top: 6px; }

#totals { display: flex; flex-wrap: wrap; overflow: hidden; }
#totals div { flex: 1 1 150px; padding: 14px 20px; box-shadow: -1px 0 var(--line), 0 -1px var(--line); }
dt { font-size: 13px; }
dd { font-size: 24px; font-weight: 600; line-height: 1.3; letter-spacing: -0.02em; }
dd small { font-size: 13px; font-weight: 400; letter-spacing: 0; white-space: nowrap; }

.badge { padding: 2px 10px; border-radius: 99px; color: var(--tone); font-size: 12px; font-weight: 600; white-space: nowrap;
  background: color-mix(in srgb, var(--tone) 12%, transparent); }
.type::before { content: ""; display: inline-block; width: 9px; height: 9px; margin-right: 7px; border-radius: 3px; background: var(--series); }
rect { fill: var(--series); }

.plot { padding: 10px 4px 30px 38px; }
.plot svg { display: block; width: 100%; height: 190px; overflow: visible; }
.plot line { stroke: var(--line); shape-rendering: crispEdges; }
.plot text { fill: var(--muted); font-size: 11px; text-anchor: middle; }
.plot .level text { text-anchor: end; }
.bar:hover { opacity: 0.75; }
.legend { display: flex; flex-wrap: wrap; gap: 2px 18px; margin-top: 4px; font-size: 13px; }

#types th, #types td { padding: 4px 0; }
#types .meter { width: 34%; padding-left: 12px; }
.meter svg { display: block; width: 100%; height: 8px; }
#types .number { width: 1%; padding-left: 14px; text-align: right; white-space: nowrap; }

.findings { max-height: 360px; overflow-y: auto; }
.findings li { margin-top: 8px; padding: 1px 0 1px 10px; border-left: 3px solid var(--tone); font-size: 13px; }
.findings b { margin-right: 4px; }
.findings small { display: block; font-size: 12px; }
.figures span { color: var(--tone, var(--muted)); white-space: nowrap; }
.figures span + span { margin-left: 8px; }
.seal { display: block; color: var(--text); user-select: all; }

input { width: 280px; margin-left: auto; padding: 6px 12px; border: 1px solid var(--line); border-radius: 8px;
  background: var(--wash); color: inherit; font: inherit; }
input::placeholder { color: var(--muted); }
#recent table { table-layout: fixed; font-size: 13px; line-height: 21px; }
#recent th, #recent td { padding: 6px 12px 6px 0; vertical-align: top; }
#recent tbody tr { border-top: 1px solid var(--line); }
.when { width: 192px; color: var(--muted); }
.what { width: 190px; }
.key { width: 110px; }
summary { overflow: hidden; cursor: pointer; text-overflow: ellipsis; white-space: nowrap; }
summary::marker { color: var(--c0); }
[open] summary { white-space: normal; }
pre { margin: 6px 0 4px; padding: 8px 12px; border-radius: 8px; background: var(--wash); white-space: pre-wrap; }

@media (min-width: 860px) {
  .columns { flex-direction: row; }
  .columns > * { flex: 1; }
}
@media (max-width: 859px) {
  body { padding: 20px 12px; }
  h1 { font-size: 22px; }
  section, #totals div { padding: 12px 14px; }
  dd { font-size: 20px; }
  .minor, #recent thead, .key:empty { display: none; }
  .plot svg { height: 150px; }
  #types .meter { width: 20%; }
  .figures { margin-left: 0; }
  .seal { font-size: 11px; }
  td.key::before { content: "key "; color: var(--muted); }
  input { width: 100%; margin-top: 4px; font-size: 16px; }
  #recent tbody tr { display: flex; flex-wrap: wrap; justify-content: space-between; gap: 0 10px; padding: 8px 0; }
  #recent td { width: auto; padding: 0; }
  #recent .what { order: -1; font-weight: 500; }
  #recent .when { font-size: 12px; }
  #recent .key, #recent .data { width: 100%; }
}
@media print {
  body { padding: 0; background: none; }
  input { display: none; }
  .findings { max-height: none; }
  summary { white-space: normal; }
  tr, #chart { break-inside: avoid; }
}
`;
