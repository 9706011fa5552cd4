// Publishes a permission and a user who has it to Kafka or RabbitMQ, as a source would. It replaces any user with that id.
//   KAFKA_BROKERS=127.0.0.1:9092 node examples/publish.mjs lin
//   AMQP_URL=amqp://guest:guest@127.0.0.1:5672 node examples/publish.mjs lin
import { Producer, stringSerializers } from '@platformatic/kafka';
import { connect } from 'amqplib';

const { AMQP_URL, KAFKA_BROKERS = '127.0.0.1:9092', PRIVSYNC_TOPIC: topic = 'persistence' } = process.env;
const [userId = 'ada'] = process.argv.slice(2);

// Each message is the whole entity, dated by when the source changed it.
const envelope = { _operationType: 'UPDATE', _timestamp: new Date().toISOString() };
const entities = [
  { _class: 'AdminPermission', id: 'read-product', name: 'READ_PRODUCT' },
  {
    _class: 'AdminUser',
    id: userId,
    active: true, // Strict mode rejects a user with no status.
    permissionIds: ['read-product'],
    restrictions: [{ type: 'VENDOR', targets: ['v1'] }],
  },
];
const messages = entities.map((entity) => ({ key: entity.id, value: JSON.stringify({ ...envelope, ...entity }) }));

async function publishToKafka() {
  const producer = new Producer({
    clientId: 'example',
    bootstrapBrokers: KAFKA_BROKERS.split(','),
    serializers: stringSerializers,
    autocreateTopics: true,
  });
  await producer.send({ messages: messages.map((message) => ({ topic, ...message })) });
  await producer.close();
}

// The exchange must exist. A consumer declares it when it starts.
async function publishToRabbit() {
  const connection = await connect(AMQP_URL);
  const channel = await connection.createConfirmChannel();
  for (const { value } of messages) channel.publish(topic, topic, Buffer.from(value), { persistent: true });
  await channel.waitForConfirms();
  await connection.close();
}

await (AMQP_URL ? publishToRabbit() : publishToKafka());
console.log(`Published ${entities.length} messages to ${topic}.`);
