import com.fasterxml.jackson.databind.ObjectMapper;
import io.debezium.embedded.Connect;
import io.debezium.engine.DebeziumEngine;
import java.nio.charset.StandardCharsets;
import java.util.Map;
import java.util.Properties;
import org.apache.kafka.connect.data.Schema;
import org.apache.kafka.connect.json.JsonConverter;
import org.apache.kafka.connect.source.SourceRecord;
import org.apache.kafka.connect.storage.SimpleHeaderConverter;

/**
 * Runs Debezium's embedded engine with the settings NAME=VALUE in its arguments, until its input
 * ends. Prints a line of JSON for each event, which holds the texts that Kafka Connect would send:
 * the key and the value, each with and without its schema, and the headers.
 */
public class Capture {
  static final ObjectMapper JSON = new ObjectMapper();
  static final JsonConverter WRAPPED = converter(true);
  static final JsonConverter BARE = converter(false);

  static JsonConverter converter(boolean schemas) {
    var converter = new JsonConverter();
    converter.configure(Map.of("schemas.enable", schemas), false);
    return converter;
  }

  static String text(byte[] bytes) {
    return bytes == null ? null : new String(bytes, StandardCharsets.UTF_8);
  }

  static String text(JsonConverter converter, Schema schema, Object value) {
    return value == null ? null : text(converter.fromConnectData("", schema, value));
  }

  static void print(SourceRecord record) {
    var line = JSON.createObjectNode().put("topic", record.topic());
    line.putArray("key")
        .add(text(BARE, record.keySchema(), record.key()))
        .add(text(WRAPPED, record.keySchema(), record.key()));
    line.putArray("value")
        .add(text(BARE, record.valueSchema(), record.value()))
        .add(text(WRAPPED, record.valueSchema(), record.value()));
    var headers = line.putObject("headers");
    var simple = new SimpleHeaderConverter();
    for (var one : record.headers()) {
      headers.put(one.key(), text(simple.fromConnectHeader("", one.key(), one.schema(), one.value())));
    }
    System.out.writeBytes((line + "\n").getBytes(StandardCharsets.UTF_8));
    System.out.flush();
  }

  public static void main(String[] args) throws Exception {
    var settings = new Properties();
    for (var arg : args) settings.put(arg.split("=", 2)[0], arg.split("=", 2)[1]);
    var engine =
        DebeziumEngine.create(Connect.class)
            .using(settings)
            .notifying(
                (events, committer) -> {
                  for (var event : events) print(event.value());
                })
            .using(
                (succeeded, message, error) -> {
                  if (error != null) error.printStackTrace();
                  Runtime.getRuntime().halt(1);
                })
            .build();
    new Thread(engine).start();
    System.in.readAllBytes();
    Runtime.getRuntime().halt(0);
  }
}
