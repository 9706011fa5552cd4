// Asks Temporal about a user. With `npm start` running:
//   node examples/query.mjs ada
import { randomUUID } from 'node:crypto';
import { Client, Connection } from '@temporalio/client';
import { loadClientConnectConfig } from '@temporalio/envconfig';
import {
  createDataConverter,
  entityWorkflowId,
  privilegeSummaryQuery,
  SUMMARY_WORKFLOW,
  syncStatusQuery,
  TASK_QUEUE,
} from 'privsync';

const [userId = 'ada'] = process.argv.slice(2);
const { connectionOptions, namespace } = loadClientConnectConfig();
const connection = await Connection.connect(connectionOptions);
// The converter reads PRIVSYNC_PAYLOAD_KEYS. Without keys, payloads stay in plain text.
const client = new Client({ connection, namespace, dataConverter: createDataConverter() });

// What the user's last message did, and what they could do then. It may be out of date, so do not authorise by it.
const workflow = client.workflow.getHandle(entityWorkflowId('user', userId));
const status = await workflow.query(syncStatusQuery);
const recorded = await workflow.query(privilegeSummaryQuery);

// What they can do now.
const now = await client.workflow.execute(SUMMARY_WORKFLOW, {
  workflowId: randomUUID(),
  taskQueue: TASK_QUEUE,
  args: [{ userId }],
});

console.log(JSON.stringify({ status, recorded, now }, null, 2));
await client.connection.close();
