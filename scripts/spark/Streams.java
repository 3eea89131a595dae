import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import com.fasterxml.jackson.databind.node.ArrayNode;
import com.fasterxml.jackson.databind.node.ObjectNode;
import java.io.BufferedWriter;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Comparator;
import java.util.List;
import org.apache.spark.api.java.function.VoidFunction2;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.streaming.Trigger;

/** Plays each streaming scenario of a file, and writes an answer a line. Arguments: cases, answers, scratch folder. */
public class Streams {
  private static final ObjectMapper JSON = new ObjectMapper();

  public static void main(String[] args) throws Exception {
    SparkSession spark = SparkSession.builder()
        .master("local[1]")
        .config("spark.ui.enabled", "false")
        .config("spark.driver.host", "127.0.0.1")
        .config("spark.driver.bindAddress", "127.0.0.1")
        .config("spark.local.dir", args[2])
        .config("spark.sql.warehouse.dir", args[2] + "/warehouse")
        .config("spark.sql.shuffle.partitions", "1")
        .config("spark.sql.session.timeZone", "UTC")
        // Hadoop's default starts a process for each file of the checkpoint.
        .config("spark.sql.streaming.checkpointFileManagerClass",
            "org.apache.spark.sql.execution.streaming.FileSystemBasedCheckpointFileManager")
        .getOrCreate();
    try (BufferedWriter out = Files.newBufferedWriter(Path.of(args[1]))) {
      for (String line : Files.readAllLines(Path.of(args[0]))) {
        Path folder = Files.createTempDirectory(Path.of(args[2]), "stream");
        out.write(answer(spark.newSession(), JSON.readTree(line), folder) + "\n");
      }
    }
    spark.stop();
  }

  private static ObjectNode answer(SparkSession spark, JsonNode scenario, Path folder) {
    try {
      return play(spark, scenario, folder);
    } catch (Exception | AssertionError error) {
      return JSON.createObjectNode().put("error", true).put("reason", String.valueOf(error.getMessage()));
    }
  }

  private static ObjectNode play(SparkSession spark, JsonNode scenario, Path folder) throws Exception {
    if (scenario.has("static")) spark.sql(scenario.get("static").asText());
    createView(spark, scenario, folder.resolve("source"));
    if (scenario.has("other")) createView(spark, scenario.get("other"), folder.resolve("other"));
    Dataset<Row> result = spark.sql(scenario.path("sql").asText("SELECT * FROM source"));
    ObjectNode answer = JSON.createObjectNode();
    answer.set("columns", JSON.valueToTree(result.columns()));
    ArrayNode steps = answer.putArray("steps");
    for (JsonNode step : scenario.get("steps")) {
      addFile(step.path("input"), folder.resolve("source/" + steps.size() + ".json"));
      addFile(step.path("otherInput"), folder.resolve("other/" + steps.size() + ".json"));
      List<String[]> output = run(result, scenario.get("outputMode").asText(), folder.resolve("checkpoint"));
      steps.add(((ObjectNode) step).<ObjectNode>set("output", JSON.valueToTree(output)));
    }
    return answer;
  }

  private static void createView(SparkSession spark, JsonNode stream, Path folder) throws Exception {
    Files.createDirectory(folder);
    Dataset<Row> rows = spark.readStream().schema(stream.get("schema").asText()).json(folder.toString());
    JsonNode watermark = stream.get("watermark");
    if (watermark != null) rows = rows.withWatermark(watermark.get("column").asText(), watermark.get("delay").asText());
    if (stream.has("dropDuplicates")) rows = rows.dropDuplicates(names(stream.get("dropDuplicates")));
    JsonNode within = stream.get("dropDuplicatesWithinWatermark");
    if (within != null) rows = rows.dropDuplicatesWithinWatermark(names(within));
    rows.createOrReplaceTempView(folder.getFileName().toString());
  }

  private static String[] names(JsonNode list) {
    return JSON.convertValue(list, String[].class);
  }

  private static void addFile(JsonNode records, Path file) throws Exception {
    List<String> lines = new ArrayList<>();
    for (JsonNode record : records) lines.add(record.toString());
    if (!lines.isEmpty()) Files.write(file, lines);
  }

  private static List<String[]> run(Dataset<Row> result, String mode, Path checkpoint) throws Exception {
    List<String[]> output = new ArrayList<>();
    VoidFunction2<Dataset<Row>, Long> collect = (batch, id) -> {
      Column[] texts = Arrays.stream(batch.columns()).map(name -> batch.col(name).cast("string")).toArray(Column[]::new);
      for (Row row : batch.select(texts).collectAsList()) {
        String[] cells = new String[row.size()];
        Arrays.setAll(cells, row::getString);
        output.add(cells);
      }
    };
    result.writeStream().outputMode(mode).option("checkpointLocation", checkpoint.toString())
        .trigger(Trigger.AvailableNow()).foreachBatch(collect).start().awaitTermination();
    output.sort((a, b) -> Arrays.compare(a, b, Comparator.nullsFirst(Comparator.<String>naturalOrder())));
    return output;
  }
}
