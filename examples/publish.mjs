// Publishes a permission and a user who has it to Kafka, as a source would. It replaces any user with that id.
//   KAFKA_BROKERS=127.0.0.1:9092 node examples/publish.mjs ada
import { Producer, stringSerializers } from '@platformatic/kafka';

const { KAFKA_BROKERS = '127.0.0.1:9092', PRIVSYNC_TOPIC: topic = 'persistence' } = process.env;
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

const producer = new Producer({
  clientId: 'example',
  bootstrapBrokers: KAFKA_BROKERS.split(','),
  serializers: stringSerializers,
  autocreateTopics: true,
});
await producer.send({
  messages: entities.map((entity) => ({ topic, key: entity.id, value: JSON.stringify({ ...envelope, ...entity }) })),
});
await producer.close();
console.log(`Published ${entities.length} messages to ${topic}.`);
