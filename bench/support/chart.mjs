const SERIES = [
  { name: "Millrace", color: "#0b6bcb" },
  { name: "Spark, noop sink", color: "#d9730d" },
  { name: "Bare DuckDB", color: "#9aa3ad" },
];
const [WIDTH, MARGIN, BARS_LEFT, LONGEST_BAR, LINE] = [720, 16, 150, 470, 22];

/** Horizontal bars of rows a second, as SVG. A group's `values` are in the order of SERIES, and may have gaps. */
export function drawChart(groups) {
  const most = Math.max(...groups.flatMap(({ values }) => values.filter(Boolean)));
  const label = (x, y, text, weight = "normal") => `<text x="${x}" y="${y}" font-weight="${weight}">${text}</text>`;
  const marks = [];
  let y = 0;
  for (const { name, values } of groups) {
    y += LINE * 1.5;
    marks.push(label(MARGIN, y, `${name}, rows a second`, "bold"));
    for (const [at, value] of values.entries()) {
      if (value === undefined) continue;
      y += LINE;
      const length = Math.round((value / most) * LONGEST_BAR);
      marks.push(
        label(MARGIN, y, SERIES[at].name),
        `<rect x="${BARS_LEFT}" y="${y - 13}" width="${length}" height="16" fill="${SERIES[at].color}"/>`,
        label(BARS_LEFT + length + 6, y, (Math.round(value / 1000) * 1000).toLocaleString("en")),
      );
    }
  }
  return `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${y + LINE}" role="img" font-family="sans-serif" font-size="13" fill="#1f2328">
<title>Rows a second, by load</title>
<rect width="100%" height="100%" fill="#fff"/>
${marks.join("\n")}
</svg>
`;
}
