import { spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import kafkajs from "kafkajs";
import { resolveClasspath, runTool } from "./maven.js";

export const KAFKA_VERSION = "4.4.0";
const JARS = [`org.apache.kafka:kafka_2.13:${KAFKA_VERSION}`, "org.slf4j:slf4j-simple:1.7.36"];
const NEED_JAVA = "Java 17 or later";
const JVM_FLAGS = ["-Xmx256m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-XX:-UsePerfData"];
const START_TIMEOUT = 180_000;
/** Runs a command that is killed when its standard input closes, which happens however the parent ends. */
const WHILE_PARENT_LIVES = 'exec 3<&0; (read -r _ <&3; kill -9 $$) >/dev/null 2>&1 & exec "$@"';

/**
 * Starts a one-node Apache Kafka on loopback, with its data in a temporary folder. If Java or Maven is missing, the
 * error's code is `MISSING_TOOL`.
 *
 * Options: `port` (default: a free one), `properties` (more broker settings; topics are not created on first use unless
 * they say so), and `secure`, which adds a listener with TLS and SASL, described by `secure` in the result.
 */
export async function startKafka({ port, properties, secure = false } = {}) {
  await runTool("java", ["-version"], NEED_JAVA);
  const java = [...JVM_FLAGS, "-cp", await resolveClasspath("kafka", JARS)];
  const dir = mkdtempSync(join(tmpdir(), "fanlog-kafka-"));
  const [freePort, controllerPort, securePort] = await freePorts(3);
  const listeners = {
    PLAINTEXT: port ?? freePort,
    CONTROLLER: controllerPort,
    ...(secure && { SASL_SSL: securePort }),
  };
  const brokers = [`127.0.0.1:${listeners.PLAINTEXT}`];
  const config = join(dir, "server.properties");
  let child;

  const discard = () => {
    child?.kill("SIGKILL");
    rmSync(dir, { recursive: true, force: true, maxRetries: 5 });
  };
  const kafka = {
    brokers,
    /** Runs `work` with a connected kafkajs admin client. */
    admin: (work) => withAdmin(brokers, work),
    /** Resolves once each partition has a leader. `settings` are topic settings, such as `max.message.bytes`. */
    async createTopic(topic, partitions = 1, settings = {}) {
      const configEntries = Object.entries(settings).map(([name, value]) => ({ name, value: String(value) }));
      await kafka.admin(async (admin) => {
        await admin.createTopics({
          topics: [{ topic, numPartitions: partitions, configEntries }],
          waitForLeaders: false,
        });
        await eventually(() => admin.fetchTopicOffsets(topic));
      });
    },
    /** Ends the broker as a crash would. Its data stays, for `start`. */
    async kill() {
      if (child.kill("SIGKILL")) await once(child, "exit");
    },
    /** Starts the broker again, on the same ports. */
    async start() {
      child = spawn("sh", ["-c", WHILE_PARENT_LIVES, "sh", "java", ...java, "kafka.Kafka", config]);
      await started(child);
    },
    async stop() {
      if (child) await kafka.kill();
      process.off("exit", discard);
      discard();
    },
  };

  process.on("exit", discard);
  try {
    const security = secure ? await setUpSecurity(dir, securePort) : undefined;
    const settings = { ...brokerSettings(dir, listeners), ...security?.settings, ...properties };
    const lines = Object.entries(settings).map(([name, value]) => `${name}=${value}\n`);
    writeFileSync(config, lines.join(""));
    const format = ["format", `--cluster-id=${randomBytes(16).toString("base64url")}`, "--config", config];
    await runTool("java", [...java, "kafka.tools.StorageTool", ...format, ...(security?.format ?? [])], NEED_JAVA);
    await kafka.start();
    // The first request for a group makes Kafka set up its coordinator, and fails.
    await kafka.admin((admin) => eventually(() => admin.fetchOffsets({ groupId: "warm-up" })));
    return Object.assign(kafka, { secure: security?.client });
  } catch (error) {
    await kafka.stop();
    throw error;
  }
}

function brokerSettings(dir, listeners) {
  const urls = Object.entries(listeners).map(([name, port]) => `${name}://127.0.0.1:${port}`);
  return {
    "process.roles": "broker,controller",
    "node.id": 1,
    "controller.quorum.voters": `1@127.0.0.1:${listeners.CONTROLLER}`,
    "controller.listener.names": "CONTROLLER",
    listeners: urls.join(),
    "advertised.listeners": urls.join(),
    "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,SASL_SSL:SASL_SSL",
    "log.dirs": join(dir, "data"),
    "auto.create.topics.enable": false,
    // Retention goes by an event's own time, so one with an old time would be deleted at any moment.
    "log.retention.ms": -1,
    // With one node, the defaults of three replicas would leave groups and transactions without a coordinator.
    "offsets.topic.replication.factor": 1,
    "offsets.topic.num.partitions": 1,
    "transaction.state.log.replication.factor": 1,
    "transaction.state.log.min.isr": 1,
    "transaction.state.log.num.partitions": 1,
    "group.initial.rebalance.delay.ms": 0,
    "group.min.session.timeout.ms": 1000,
    // A killed broker cannot register again until its old session has run out.
    "broker.session.timeout.ms": 6000,
    "broker.heartbeat.interval.ms": 500,
    "log.cleaner.dedupe.buffer.size": 2 ** 21,
  };
}

/** A new self-signed certificate and a user, for the mechanisms PLAIN, SCRAM-SHA-512 and OAUTHBEARER (unsigned). */
async function setUpSecurity(dir, port) {
  const [username, password] = ["fanlog", randomBytes(12).toString("hex")];
  const [keystore, certificate] = [join(dir, "broker.p12"), join(dir, "broker.pem")];
  const store = ["-alias", "broker", "-keystore", keystore, "-storepass", password];
  const subject = ["-dname", "CN=localhost", "-ext", "SAN=ip:127.0.0.1,dns:localhost"];
  await runTool("keytool", ["-genkeypair", "-keyalg", "EC", ...store, ...subject], NEED_JAVA);
  await runTool("keytool", ["-exportcert", "-rfc", "-file", certificate, ...store], NEED_JAVA);
  const modules = "org.apache.kafka.common.security";
  return {
    client: { brokers: [`127.0.0.1:${port}`], ca: readFileSync(certificate, "utf8"), username, password },
    format: ["--add-scram", `SCRAM-SHA-512=[name=${username},password=${password}]`],
    settings: {
      "ssl.keystore.type": "PKCS12",
      "ssl.keystore.location": keystore,
      "ssl.keystore.password": password,
      "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-512,OAUTHBEARER",
      "listener.name.sasl_ssl.plain.sasl.jaas.config": `${modules}.plain.PlainLoginModule required user_${username}="${password}";`,
      "listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config": `${modules}.scram.ScramLoginModule required;`,
      "listener.name.sasl_ssl.oauthbearer.sasl.jaas.config": `${modules}.oauthbearer.OAuthBearerLoginModule required unsecuredLoginStringClaim_sub="broker";`,
    },
  };
}

function started(child) {
  return new Promise((resolve, reject) => {
    let log = "";
    const fail = (what) => reject(new Error(`Kafka ${what}. The end of its log:\n${log}`));
    const timer = setTimeout(fail, START_TIMEOUT, "did not start in time").unref();
    const read = (text) => {
      log += text;
      if (log.includes("Kafka Server started")) resolve(clearTimeout(timer));
      log = log.slice(-4000);
    };
    child.stdout.on("data", read);
    child.stderr.on("data", read);
    child.on("error", reject).on("close", () => fail("ended while starting"));
  });
}

async function freePorts(count) {
  const servers = Array.from({ length: count }, () => createServer().listen(0, "127.0.0.1"));
  await Promise.all(servers.map((server) => once(server, "listening")));
  const ports = servers.map((server) => server.address().port);
  await Promise.all(servers.map((server) => once(server.close(), "close")));
  return ports;
}

async function withAdmin(brokers, work) {
  const admin = new kafkajs.Kafka({ brokers, logLevel: kafkajs.logLevel.NOTHING }).admin();
  await admin.connect();
  try {
    return await work(admin);
  } finally {
    await admin.disconnect();
  }
}

async function eventually(attempt) {
  for (const deadline = Date.now() + START_TIMEOUT; ; await sleep(50)) {
    try {
      return await attempt();
    } catch (error) {
      if (Date.now() > deadline) throw error;
    }
  }
}
