import static org.apache.spark.sql.functions.col;
import static org.apache.spark.sql.functions.from_json;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.streaming.DataStreamReader;
import org.apache.spark.sql.streaming.StreamingQuery;
import org.apache.spark.sql.streaming.StreamingQueryListener;
import org.apache.spark.sql.streaming.Trigger;
import org.apache.spark.sql.types.StructType;

/** Runs the job in its argument, which spark.mjs describes, into Spark's noop sink. */
public class NoopStream {
  public static void main(String[] args) throws Exception {
    JsonNode job = new ObjectMapper().readTree(args[0]);
    String cores = job.get("cores").asText();
    SparkSession spark = SparkSession.builder()
        .master("local[" + cores + "]")
        .config("spark.ui.enabled", "false")
        .config("spark.driver.bindAddress", "127.0.0.1")
        .config("spark.sql.shuffle.partitions", cores)
        .getOrCreate();
    boolean follows = job.has("triggerMs");
    if (follows) spark.streams().addListener(new BatchPrinter());
    StreamingQuery query = rows(spark, job).writeStream()
        .format("noop")
        .option("checkpointLocation", Path.of("checkpoint").toAbsolutePath().toString())
        .trigger(follows ? Trigger.ProcessingTime(job.get("triggerMs").asLong()) : Trigger.AvailableNow())
        .start();
    query.awaitTermination();

    long read = Arrays.stream(query.recentProgress()).mapToLong(progress -> progress.numInputRows()).sum();
    long written = Arrays.stream(query.recentProgress()).mapToLong(progress -> progress.sink().numOutputRows()).sum();
    System.out.println("rows " + read + " " + written);
    Path status = Path.of("/proc/self/status");
    if (Files.exists(status)) System.out.println(String.join("\n", Files.readAllLines(status)));
    spark.stop();
  }

  static Dataset<Row> rows(SparkSession spark, JsonNode job) {
    StructType schema = StructType.fromDDL(job.get("schema").asText());
    DataStreamReader reader = spark.readStream().format(job.get("format").asText());
    job.path("options").fields().forEachRemaining(option -> reader.option(option.getKey(), option.getValue().asText()));
    Dataset<Row> rows = job.has("path")
        ? reader.schema(schema).load(job.get("path").asText())
        : reader.load().select(from_json(col("value").cast("string"), schema).as("row")).select("row.*");
    JsonNode watermark = job.get("watermark");
    if (watermark != null) rows = rows.withWatermark(watermark.get("column").asText(), watermark.get("delay").asText());
    if (!job.has("sql")) return rows;
    rows.createOrReplaceTempView("source");
    return spark.sql(job.get("sql").asText());
  }

  static class BatchPrinter extends StreamingQueryListener {
    @Override
    public void onQueryStarted(QueryStartedEvent event) {}

    @Override
    public void onQueryProgress(QueryProgressEvent event) {
      if (event.progress().numInputRows() > 0) System.out.println(event.progress().numInputRows());
    }

    @Override
    public void onQueryTerminated(QueryTerminatedEvent event) {}
  }
}
