import java.io.*;
import java.net.*;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import org.apache.thrift.TException;
import org.apache.thrift.protocol.*;
import org.apache.thrift.transport.TIOStreamTransport;

/**
 * Stands between a client and a scan service. Apache's library reads each message and writes it anew, so both ends
 * must speak its protocol. Prints each message, with field ids and types.
 */
class ThriftRelay {
  public static void main(String[] args) throws Exception {
    int upstreamPort = Integer.parseInt(args[0]);
    var loopback = InetAddress.getByName("127.0.0.1");
    var server = new ServerSocket(0, 8, loopback);
    System.out.println("listening " + server.getLocalPort());
    while (true) {
      try (var near = server.accept(); var far = new Socket(loopback, upstreamPort)) {
        TProtocol client = protocolOf(near), service = protocolOf(far);
        while (true) {
          copyMessage(client, service);
          copyMessage(service, client);
        }
      } catch (TException ended) {
        // The client has hung up.
      }
    }
  }

  static TProtocol protocolOf(Socket socket) throws Exception {
    var transport = new TIOStreamTransport(socket.getInputStream(), new BufferedOutputStream(socket.getOutputStream()));
    return new TBinaryProtocol(transport, true, true);
  }

  static void copyMessage(TProtocol from, TProtocol to) throws TException {
    TMessage message = from.readMessageBegin();
    to.writeMessageBegin(message);
    String kind = message.type == TMessageType.CALL ? "call " : message.type == TMessageType.REPLY ? "reply " : "other ";
    System.out.println(kind + message.name + " " + copy(TType.STRUCT, from, to));
    to.getTransport().flush();
  }

  static String copy(byte type, TProtocol from, TProtocol to) throws TException {
    var parts = new java.util.ArrayList<String>();
    switch (type) {
      case TType.BOOL -> { boolean value = from.readBool(); to.writeBool(value); return "" + value; }
      case TType.I32 -> { int value = from.readI32(); to.writeI32(value); return "i32:" + value; }
      case TType.I64 -> { long value = from.readI64(); to.writeI64(value); return "i64:" + value; }
      case TType.STRING -> {
        ByteBuffer value = from.readBinary();
        to.writeBinary(value.duplicate());
        return value.remaining() > 30 ? "bytes" : "'" + StandardCharsets.UTF_8.decode(value) + "'";
      }
      case TType.LIST -> {
        TList list = from.readListBegin();
        to.writeListBegin(list);
        for (int index = 0; index < list.size; index++) parts.add(copy(list.elemType, from, to));
        return parts.toString();
      }
      case TType.STRUCT -> {
        for (TField field; (field = from.readFieldBegin()).type != TType.STOP; ) {
          to.writeFieldBegin(field);
          parts.add(field.id + "=" + copy(field.type, from, to));
        }
        to.writeFieldStop();
        return "{" + String.join(" ", parts) + "}";
      }
      default -> throw new IllegalStateException("No message of the scan service has the type " + type);
    }
  }
}
