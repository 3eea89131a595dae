import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import com.fasterxml.jackson.databind.node.ArrayNode;
import com.fasterxml.jackson.databind.node.ObjectNode;
import java.io.BufferedWriter;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.stream.IntStream;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.catalyst.expressions.Alias;
import org.apache.spark.sql.catalyst.expressions.Literal;
import org.apache.spark.sql.catalyst.plans.logical.OneRowRelation;
import org.apache.spark.sql.catalyst.plans.logical.Project;
import org.apache.spark.sql.types.StructField;

/** Asks Spark each case of a file, and writes an answer a line. Arguments: setup.sql, cases, answers, scratch folder. */
public class Answers {
  private static final ObjectMapper JSON = new ObjectMapper();

  public static void main(String[] args) throws Exception {
    SparkSession spark = open(args[3]);
    for (String statement : Files.readString(Path.of(args[0])).split(";\\s*\\n")) spark.sql(statement);
    try (BufferedWriter out = Files.newBufferedWriter(Path.of(args[2]))) {
      for (String line : Files.readAllLines(Path.of(args[1]))) out.write(answer(spark, JSON.readTree(line)) + "\n");
    }
    spark.stop();
  }

  private static SparkSession open(String scratch) {
    return SparkSession.builder()
        .master("local[1]")
        .config("spark.ui.enabled", "false")
        .config("spark.driver.host", "127.0.0.1")
        .config("spark.driver.bindAddress", "127.0.0.1")
        .config("spark.local.dir", scratch)
        .config("spark.sql.warehouse.dir", scratch + "/warehouse")
        .config("spark.sql.shuffle.partitions", "1")
        .getOrCreate();
  }

  private static ObjectNode answer(SparkSession spark, JsonNode question) {
    try {
      spark.conf().set("spark.sql.session.timeZone", question.path("timeZone").asText("UTC"));
      String sql = question.get("sql").asText();
      return switch (question.get("form").asText()) {
        case "expression" -> expression(spark.sql("SELECT " + sql + "\nAS v"));
        case "query" -> query(spark.sql(sql));
        default -> throw new IllegalArgumentException("Unknown form");
      };
    } catch (Exception | AssertionError | StackOverflowError error) {
      return JSON.createObjectNode().put("error", true).put("reason", String.valueOf(error.getMessage()));
    }
  }

  private static ObjectNode expression(Dataset<Row> result) {
    ObjectNode answer = JSON.createObjectNode().put("type", result.schema().fields()[0].dataType().sql());
    Dataset<Row> text = asText(result);
    // Most expressions are folded while planning, and a job would take ten times as long.
    if (text.queryExecution().optimizedPlan() instanceof Project project
        && project.child() instanceof OneRowRelation
        && project.projectList().head() instanceof Alias alias
        && alias.child() instanceof Literal literal) {
      return answer.put("value", literal.value() == null ? null : literal.value().toString());
    }
    return answer.put("value", text.collectAsList().get(0).getString(0));
  }

  private static ObjectNode query(Dataset<Row> result) {
    ObjectNode answer = JSON.createObjectNode();
    ArrayNode columns = answer.putArray("columns");
    for (StructField field : result.schema().fields()) columns.addArray().add(field.name()).add(field.dataType().sql());
    ArrayNode rows = answer.putArray("rows");
    for (Row row : asText(result).collectAsList()) {
      ArrayNode cells = rows.addArray();
      for (int i = 0; i < row.size(); i++) cells.add(row.getString(i));
    }
    return answer;
  }

  private static Dataset<Row> asText(Dataset<Row> result) {
    String[] names = IntStream.range(0, result.columns().length).mapToObj(i -> "c" + i).toArray(String[]::new);
    return result.toDF(names).select(Arrays.stream(names).map(name -> new Column(name).cast("string")).toArray(Column[]::new));
  }
}
