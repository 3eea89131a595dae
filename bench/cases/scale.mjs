export default async function scale(bench) {
  const results = await bench.compare({
    CSV: bench.fileLoad("csv"),
    "CSV, ten times the input": Object.assign(bench.fileLoad("csv", { rows: bench.rows * 10 }), { isLong: true }),
  });
  const [small, large] = Object.values(results);
  bench.ratio("Time at ten times the input", large.seconds / small.seconds, "11 or less");
  bench.ratio("Memory at ten times the input", large.peakMb / small.peakMb, "1.1 or less");
}
