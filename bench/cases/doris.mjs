export default async function doris(bench) {
  const results = await bench.compare({
    "CSV to Doris, uncompressed": bench.fileLoad("csv", { flavor: "doris" }),
    "CSV to StarRocks": bench.fileLoad("csv"),
  });
  const [doris, starrocks] = Object.values(results);
  bench.ratio("Doris against StarRocks", doris.rate / starrocks.rate, "0.85 or more");
}
