import assert from 'node:assert';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { cached } from '../../dist/src/dev/cache';
import { freePort } from '../../dist/src/dev/ports';
import { startServer } from '../../dist/src/dev/server-process';
import { tempFolder } from './cleanup';
import { withAdmin } from './kafka';
import { runTool } from './processes';
import { restartable } from './servers';

export const KAFKA_USER = { username: 'privsync', password: 'a-kafka-password' };

/** Java's arguments for one of Kafka's programs. Maven fetches them into the cache on first use. */
export async function kafkaProgram(mainClass: string) {
  const folder = await cached('kafka-4.2.1', (draft) =>
    runTool('mvn', [
      '-q',
      '-B',
      '-f',
      join(__dirname, 'kafka.pom.xml'),
      'dependency:copy-dependencies',
      `-DoutputDirectory=${draft}`,
    ]),
  );
  return ['-Xmx768m', '-XX:+UseSerialGC', '-XX:TieredStopAtLevel=1', '-cp', join(folder, '*'), mainClass];
}

/** One KRaft node on loopback. With a certificate it also listens for TLS with a client certificate, and for SASL. */
export async function startKafka(certificate?: { cert: string; both: string }) {
  const folder = tempFolder();
  const ports = {
    PLAINTEXT: await freePort(),
    ...(certificate && { SSL: await freePort(), SASL_SSL: await freePort() }),
  };
  const controller = `127.0.0.1:${await freePort()}`;
  const listeners = Object.entries(ports).map(([name, port]) => `${name}://127.0.0.1:${port}`);
  const { username, password } = KAFKA_USER;
  const jaas = (mechanism: string, module: string) =>
    `listener.name.sasl_ssl.${mechanism}.sasl.jaas.config=org.apache.kafka.common.security.${module};`;
  const secure = certificate && [
    'ssl.keystore.type=PEM',
    'ssl.truststore.type=PEM',
    `ssl.keystore.location=${certificate.both}`,
    `ssl.truststore.location=${certificate.cert}`,
    'listener.name.ssl.ssl.client.auth=required',
    'sasl.enabled.mechanisms=PLAIN,SCRAM-SHA-256,SCRAM-SHA-512',
    jaas('plain', `plain.PlainLoginModule required user_${username}="${password}"`),
    jaas('scram-sha-256', 'scram.ScramLoginModule required'),
    jaas('scram-sha-512', 'scram.ScramLoginModule required'),
  ];
  const properties = join(folder, 'server.properties');
  const settings = [
    'node.id=1',
    'process.roles=broker,controller',
    `controller.quorum.voters=1@${controller}`,
    'controller.listener.names=CONTROLLER',
    `listeners=${listeners},CONTROLLER://${controller}`,
    `advertised.listeners=${listeners}`,
    'listener.security.protocol.map=CONTROLLER:PLAINTEXT,PLAINTEXT:PLAINTEXT,SSL:SSL,SASL_SSL:SASL_SSL',
    `log.dirs=${join(folder, 'data')}`,
    'offsets.topic.replication.factor=1',
    'offsets.topic.num.partitions=1',
    'transaction.state.log.replication.factor=1',
    'transaction.state.log.min.isr=1',
    'transaction.state.log.num.partitions=1',
    'group.initial.rebalance.delay.ms=0',
    'message.max.bytes=10000000',
    ...(secure ?? []),
  ];
  writeFileSync(properties, settings.join('\n'));
  const users = [256, 512].flatMap((bits) => [
    '--add-scram',
    `SCRAM-SHA-${bits}=[name=${username},password=${password}]`,
  ]);
  const format = ['format', '--cluster-id', 'cHJpdnN5bmMtdGVzdHMtMQ', '--config', properties, ...users];
  await runTool('java', [...(await kafkaProgram('kafka.tools.StorageTool')), ...format]);

  const brokers = `127.0.0.1:${ports.PLAINTEXT}`;
  const args = [...(await kafkaProgram('kafka.Kafka')), properties];
  const assertUp = () =>
    withAdmin(brokers, async (admin) => assert((await admin.metadata({ topics: [] })).brokers.size > 0));
  const logFile = join(folder, 'kafka.log');
  const server = await restartable(() =>
    startServer({ name: 'Kafka', command: 'java', args, signal: 'SIGKILL', logFile, assertUp }),
  );
  return { ...server, brokers, ports };
}

/** The broker in KAFKA_BROKERS, or else a new one. */
export const findKafka = async () => process.env.KAFKA_BROKERS || (await startKafka()).brokers;
