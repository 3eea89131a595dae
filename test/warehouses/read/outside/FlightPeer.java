import java.sql.DriverManager;
import java.util.List;
import org.apache.arrow.driver.jdbc.shaded.com.google.protobuf.Any;
import org.apache.arrow.driver.jdbc.shaded.org.apache.arrow.flight.*;
import org.apache.arrow.driver.jdbc.shaded.org.apache.arrow.flight.auth2.*;
import org.apache.arrow.driver.jdbc.shaded.org.apache.arrow.flight.sql.impl.FlightSql;
import org.apache.arrow.driver.jdbc.shaded.org.apache.arrow.memory.RootAllocator;
import org.apache.arrow.driver.jdbc.shaded.org.apache.arrow.vector.*;
import org.apache.arrow.driver.jdbc.shaded.org.apache.arrow.vector.types.pojo.Schema;

/** Queries a Flight SQL server with Arrow's JDBC driver, then serves a table with the Flight server in the same jar. */
class FlightPeer extends NoOpFlightProducer {
  static final RootAllocator allocator = new RootAllocator();

  public static void main(String[] args) throws Exception {
    String url = "jdbc:arrow-flight-sql://" + args[0] + "?useEncryption=false";
    try (var connection = DriverManager.getConnection(url, "root", ""); var rows = connection.createStatement().executeQuery(args[1])) {
      while (rows.next()) {
        var line = new StringBuilder("row");
        for (int column = 1; column <= rows.getMetaData().getColumnCount(); column++) line.append("|").append(rows.getString(column));
        System.out.println(line);
      }
    }
    var logins = new BasicCallHeaderAuthenticator((user, password) -> () -> user);
    var server = FlightServer.builder(allocator, Location.forGrpcInsecure("127.0.0.1", 0), new FlightPeer())
        .headerAuthenticator(new GeneratedBearerTokenAuthenticator(logins)).build().start();
    System.out.println("listening " + server.getPort());
    server.awaitTermination();
  }

  @Override
  public FlightInfo getFlightInfo(CallContext context, FlightDescriptor descriptor) {
    try {
      System.out.println("query " + Any.parseFrom(descriptor.getCommand()).unpack(FlightSql.CommandStatementQuery.class).getQuery());
    } catch (java.io.IOException error) {
      throw new IllegalArgumentException(error);
    }
    return new FlightInfo(new Schema(List.of()), descriptor, List.of(new FlightEndpoint(new Ticket(new byte[] {1}))), -1, -1);
  }

  /** Three batches of 50,000 rows. Every third word is NULL. */
  @Override
  public void getStream(CallContext context, Ticket ticket, ServerStreamListener listener) {
    var ids = new IntVector("id", allocator);
    var words = new VarCharVector("word", allocator);
    try (var root = VectorSchemaRoot.of(ids, words)) {
      listener.start(root);
      for (int id = 0; id < 150_000; ) {
        root.allocateNew();
        for (int row = 0; row < 50_000; row++, id++) {
          ids.setSafe(row, id);
          if (id % 3 != 0) words.setSafe(row, ("w" + id).getBytes());
        }
        root.setRowCount(50_000);
        listener.putNext();
      }
      listener.completed();
    }
  }
}
