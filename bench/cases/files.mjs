export default async function files(bench) {
  for (const format of ["csv", "json"]) {
    const name = format.toUpperCase();
    const results = await bench.compare({
      [`${name} to StarRocks`]: bench.fileLoad(format),
      [`${name}, bare DuckDB`]: bench.bareDuckdb(format),
    });
    const [ours, bare] = Object.values(results);
    bench.ratio(`${name} against bare DuckDB`, ours.rate / bare.rate, "0.70 or more");
  }
}
