import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import org.opensearch.common.logging.LogConfigurator;
import org.opensearch.common.settings.Settings;
import org.opensearch.env.Environment;
import org.opensearch.http.HttpServerTransport;
import org.opensearch.node.InternalSettingsPreparer;
import org.opensearch.node.Node;
import org.opensearch.transport.Netty4Plugin;

/** One OpenSearch node with the HTTP module. The arguments are settings; it ends when its standard input closes. */
public class OpenSearchNode extends Node {
  OpenSearchNode(Environment environment) {
    super(environment, List.of(Netty4Plugin.class), true);
  }

  public static void main(String[] args) throws Exception {
    Thread watcher = new Thread(OpenSearchNode::haltWithParent);
    watcher.setDaemon(true);
    watcher.start();

    Settings.Builder builder = Settings.builder();
    for (String arg : args) builder.put(arg.split("=", 2)[0], arg.split("=", 2)[1]);
    Settings settings = builder.build();
    LogConfigurator.configureWithoutConfig(settings);
    Path home = Path.of(settings.get("path.home"));
    Node node = new OpenSearchNode(InternalSettingsPreparer.prepareEnvironment(settings, Map.of(), home, () -> "fanlog"));
    node.start();
    int port = node.injector().getInstance(HttpServerTransport.class).boundAddress().publishAddress().getPort();
    System.out.println("Listening on port " + port + ".");
    watcher.join();
  }

  private static void haltWithParent() {
    try {
      System.in.readAllBytes();
    } catch (java.io.IOException broken) {
      // A broken pipe says the same as a closed one.
    }
    Runtime.getRuntime().halt(0);
  }
}
