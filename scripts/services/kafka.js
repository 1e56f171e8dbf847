/** A throw-away Apache Kafka: one KRaft node or three, on free loopback ports, with temporary data. */
import { execFile } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { Jars } from './maven.js';
import { freePorts, Server } from './server.js';

const run = promisify(execFile);
const PRODUCE = fileURLToPath(new URL('Produce.java', import.meta.url));
const JARS = new Jars('Kafka');
const [CONFIG, CA] = ['server.properties', 'ca.pem'];
const CLUSTER_SIZE = 3;
const ACCOUNT = { username: 'millrace', password: 'throw-away-secret' };

/** The arguments of `java` for a short-lived program that uses Kafka's jars. */
export const JAVA = [
  ...['-Xmx512m', '-XX:+UseSerialGC', '-XX:TieredStopAtLevel=1', '-XX:-UsePerfData'],
  '-Dorg.slf4j.simpleLogger.defaultLogLevel=warn',
  ...['-cp', join(JARS.folder, '*')],
];

export const missing = () => JARS.missing();

/** Makes a self-signed certificate, and gives the settings of a TLS listener that asks for SASL. */
async function secureSettings(folder, caFile) {
  const store = join(folder, 'broker.p12');
  const access = ['-keystore', store, '-storepass', ACCOUNT.password, '-alias', 'broker'];
  const subject = ['-dname', 'CN=millrace', '-ext', 'san=ip:127.0.0.1'];
  await run('keytool', ['-genkeypair', '-keyalg', 'EC', ...subject, ...access]);
  await run('keytool', ['-exportcert', '-rfc', '-file', caFile, ...access]);
  const modules = 'org.apache.kafka.common.security';
  return {
    'ssl.keystore.type': 'PKCS12',
    'ssl.keystore.location': store,
    'ssl.keystore.password': ACCOUNT.password,
    'sasl.enabled.mechanisms': 'PLAIN,SCRAM-SHA-512',
    'listener.name.sasl_ssl.plain.sasl.jaas.config': `${modules}.plain.PlainLoginModule required user_${ACCOUNT.username}="${ACCOUNT.password}";`,
    'listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config': `${modules}.scram.ScramLoginModule required;`,
  };
}

/** `controllers` has an address for each node of the cluster, and `id` counts them from 1. */
function settings(folder, { id, controllers }, listeners) {
  const replicas = controllers.length;
  const majority = Math.floor(replicas / 2) + 1;
  return {
    'process.roles': 'broker,controller',
    'node.id': id,
    'controller.quorum.voters': controllers.map((address, at) => `${at + 1}@${address}`).join(),
    'controller.listener.names': 'CONTROLLER',
    'listener.security.protocol.map': 'CONTROLLER:PLAINTEXT,PLAINTEXT:PLAINTEXT,SASL_SSL:SASL_SSL',
    listeners: [...listeners, `CONTROLLER://${controllers[id - 1]}`].join(),
    'advertised.listeners': listeners.join(),
    'log.dirs': join(folder, 'data'),
    'default.replication.factor': replicas,
    'min.insync.replicas': majority,
    'offsets.topic.replication.factor': replicas,
    'offsets.topic.num.partitions': replicas,
    'transaction.state.log.replication.factor': replicas,
    'transaction.state.log.min.isr': majority,
    'transaction.state.log.num.partitions': replicas,
    'share.coordinator.state.topic.replication.factor': replicas,
    'share.coordinator.state.topic.min.isr': majority,
    'group.initial.rebalance.delay.ms': 0,
    'log.cleaner.dedupe.buffer.size': 8 * 1024 * 1024,
    'log.cleaner.backoff.ms': 1000,
  };
}

/** Writes the broker's settings and formats its storage. `guarded` is a second listener's address. */
async function prepare(folder, node) {
  const { address, clusterId, guarded } = node;
  const config = join(folder, CONFIG);
  const security = guarded ? await secureSettings(folder, join(folder, CA)) : {};
  const listeners = [`PLAINTEXT://${address}`, ...(guarded ? [`SASL_SSL://${guarded}`] : [])];
  const entries = Object.entries({ ...settings(folder, node, listeners), ...security });
  await writeFile(config, entries.map(([name, value]) => `${name}=${value}\n`).join(''));
  await run('java', [
    ...[...JAVA, 'kafka.tools.StorageTool', 'format', '--config', config],
    `--cluster-id=${clusterId}`,
    ...(guarded
      ? [`--add-scram=SCRAM-SHA-512=[name=${ACCOUNT.username},password=${ACCOUNT.password}]`]
      : []),
  ]);
}

const newClusterId = () => randomBytes(16).toString('base64url');

const freeAddresses = async (count) => (await freePorts(count)).map((port) => `127.0.0.1:${port}`);

/** Starts one node. Its `start` runs it again after `kill`, and its partitions are in `logs`. */
async function startNode(server, node) {
  const announce = '-Dorg.slf4j.simpleLogger.log.kafka.server.KafkaRaftServer=info';
  const launch = () =>
    server.launch('java', [announce, ...JAVA, 'kafka.Kafka', CONFIG], /Kafka Server started/);
  const service = await server.serve(node.address, launch, () => prepare(server.folder, node));
  return {
    ...service,
    logs: join(server.folder, 'data'),
    kill: () => server.kill(),
    start: launch,
  };
}

/** Starts a broker. With `secure`, it has a second listener that wants TLS and SASL (PLAIN or SCRAM). */
export async function start({ secure = false } = {}) {
  await JARS.fetch();
  const server = await Server.create('kafka', 'SIGTERM');
  const [address, controller, guarded] = await freeAddresses(secure ? 3 : 2);
  const node = { id: 1, address, guarded, controllers: [controller], clusterId: newClusterId() };
  const service = await startNode(server, node);
  const caFile = join(server.folder, CA);
  return { ...service, secure: guarded && { address: guarded, caFile, ...ACCOUNT } };
}

/**
 * Starts three brokers, of which any one may die: a topic has three replicas, and a write needs two.
 * `brokers[0]` has the node id 1. A broker's `kill` is `kill -9`, and `start` brings it back.
 */
export async function startCluster() {
  await JARS.fetch();
  const addresses = await freeAddresses(2 * CLUSTER_SIZE);
  const shared = { controllers: addresses.splice(CLUSTER_SIZE), clusterId: newClusterId() };
  const servers = await Promise.all(addresses.map(() => Server.create('kafka', 'SIGTERM')));
  const stop = async () => void (await Promise.all(servers.map((server) => server.stop())));
  try {
    // No node is ready before a majority of them runs, so they start together.
    const brokers = await Promise.all(
      servers.map((server, at) =>
        startNode(server, { ...shared, id: at + 1, address: addresses[at] }),
      ),
    );
    return { address: addresses.join(), brokers, stop };
  } catch (error) {
    await stop();
    throw error;
  }
}

/** Limits the bytes a second that a client id may produce, and fetch. Without `rate`, lifts that. */
export async function setQuota(address, clientId, rate) {
  const names = ['producer_byte_rate', 'consumer_byte_rate'];
  const change = rate
    ? ['--add-config', names.map((name) => `${name}=${rate}`).join()]
    : ['--delete-config', names.join()];
  await run('java', [
    ...[...JAVA, 'kafka.admin.ConfigCommand', '--bootstrap-server', address, '--alter'],
    ...['--entity-type', 'clients', '--entity-name', clientId, ...change],
  ]);
}

/** Has Kafka's own Java client send the lines of files, each given as `{ topic, file, compression }`. */
export async function produce(address, loads) {
  const args = loads.flatMap(({ topic, compression = 'none', file }) => [topic, compression, file]);
  await run('java', [...JAVA, PRODUCE, address, ...args]);
}
