// Checks privsync against data sets: `npm run test:data -- [--import] FOLDER…`. CONTRIBUTING.md has their format.
import assert from 'node:assert/strict';
import { basename } from 'node:path';
import { parseArgs } from 'node:util';
import { concurrently } from '../../src/async/concurrently';
import { formatKey } from '../../src/model/entities';
import { toChange } from '../support/changes';
import { runScript } from '../support/cleanup';
import { hasFile, readJson, readLines } from '../support/data-set';
import { eventually } from '../support/eventually';
import { shuffledWithRepeats } from '../support/histories';
import { createTopic } from '../support/kafka';
import { findKafka } from '../support/kafka-server';
import { toLines } from '../support/messages';
import { startProcess } from '../support/processes';
import { startServers } from '../support/servers';
import { type Stack, startStack } from '../support/stack';
import { fitsCsv, loadAsCsv } from './csv';
import { checkPast, hasPast } from './past';

const TIMEOUT_MS = 1_200_000;
const SEED = Number(process.env.SEED ?? 1);

const statusOf = async ({ api }: Stack) => (await api.get('/v1/status')).body;

/** Every reference in a data set resolves, so every workflow must end. */
async function checkWorkflowsEnd(stack: Stack, entities: string[]) {
  const haveEnded = async () => {
    assert.equal((await statusOf(stack)).owedWorkflows, 0);
    assert.deepEqual(await stack.list("ExecutionStatus = 'Running'"), []);
    assert.deepEqual(await stack.list("WorkflowType = 'syncEntity' AND ExecutionStatus = 'Completed'"), entities);
  };
  await eventually(haveEnded, TIMEOUT_MS, 1000);
}

async function loadThroughKafka(stack: Stack, messages: string[], brokers: string) {
  const bus = await createTopic(brokers);
  await bus.publish(messages);
  const consumer = await startProcess('consume', { ...stack.env, ...bus.env });
  const isWritten = async () => {
    assert.equal(await bus.unacknowledged(), 0);
    assert.equal((await statusOf(stack)).unwrittenMessages, 0);
  };
  await eventually(isWritten, TIMEOUT_MS, 1000);
  await consumer.kill();
  const entities = [...new Set(messages.map((message) => formatKey(toChange(message))))].sort();
  await checkWorkflowsEnd(stack, entities);
}

async function loadByImport(stack: Stack, messages: string[]) {
  const { status, stderr } = await stack.cli(['import', '-'], toLines(messages));
  assert.equal(status, 0, stderr);
}

async function checkSummaries({ api }: Stack, expected) {
  await concurrently(expected, 4, async ({ userId, authorities }) => {
    assert.deepEqual([userId, (await api.summary(userId)).authorities], [userId, authorities.toSorted()]);
  });
  return `${expected.length} summaries`;
}

/** The expected file turned inside out. Of a large set, up to 300 authorities are asked about, evenly spread. */
async function checkHolders({ api }: Stack, expected) {
  const holders = new Map();
  for (const { userId, authorities } of expected) {
    for (const authority of authorities) holders.get(authority)?.push(userId) ?? holders.set(authority, [userId]);
  }
  const asked = [...holders].filter((_entry, index) => index % Math.ceil(holders.size / 300) === 0);
  for (const [authority, userIds] of asked) {
    const actual = [];
    for (let cursor = ''; cursor !== null; ) {
      const { body } = await api.get(
        `/v1/authorities/${encodeURIComponent(authority)}/holders?limit=500&cursor=${cursor}`,
      );
      actual.push(...body.items.map(({ userId }) => userId));
      cursor = body.nextCursor;
    }
    assert.deepEqual([authority, actual.sort()], [authority, userIds.sort()]);
  }
  return `the holders of ${asked.length} of ${holders.size} authorities`;
}

async function checkDecisions({ api }: Stack, { evaluation, evaluations }) {
  for (const { request, expected } of evaluation) {
    assert.deepEqual(
      [request, (await api.post('/access/v1/evaluation', request)).body],
      [request, { decision: expected }],
    );
  }
  for (const { request, expected } of evaluations) {
    assert.deepEqual(
      [request, (await api.post('/access/v1/evaluations', request)).body],
      [request, { evaluations: expected }],
    );
  }
  return `${evaluation.length + evaluations.length} AuthZEN cases`;
}

const readExpected = (folder: string) => readLines(folder, 'expected.jsonl').map((line) => JSON.parse(line));

const stop = ({ worker, server }: Stack) => Promise.all([worker.kill(), server.kill()]);

runScript(async () => {
  const { values, positionals: folders } = parseArgs({
    options: { import: { type: 'boolean' } },
    allowPositionals: true,
  });
  assert(folders.length > 0, 'Name at least one data folder.');
  const servers = await startServers();
  const brokers = values.import ? undefined : await findKafka();
  for (const folder of folders) {
    const lines = readLines(folder, 'messages.jsonl');
    const messages = shuffledWithRepeats(lines, SEED);
    const stack = await startStack({}, servers);
    await (brokers ? loadThroughKafka(stack, messages, brokers) : loadByImport(stack, messages));

    const checked = [];
    if (hasFile(folder, 'decisions.json')) {
      checked.push(await checkDecisions(stack, readJson(folder, 'decisions.json')));
    } else {
      const expected = readExpected(folder);
      checked.push(await checkSummaries(stack, expected), await checkHolders(stack, expected));
    }
    console.log(
      `${basename(folder)}: ${messages.length} messages by ${brokers ? 'Kafka' : 'import'}; as expected: ${checked.join(', ')}`,
    );
    await stop(stack);

    if (hasFile(folder, 'expected.jsonl') && fitsCsv(lines)) {
      const fromCsv = await startStack({}, servers);
      const rows = await loadAsCsv(fromCsv, lines, SEED);
      const summaries = await checkSummaries(fromCsv, readExpected(folder));
      console.log(`${basename(folder)}: ${rows} shuffled rows of CSV; as expected: ${summaries}`);
      await stop(fromCsv);
    }

    const inOrder = lines.map((line) => JSON.parse(line));
    if (!hasPast(inOrder)) continue;
    const fresh = await startStack({}, servers);
    console.log(`${basename(folder)}: in its real order; as expected: ${await checkPast(fresh, inOrder)}`);
    await stop(fresh);
  }
  console.log(`data: ${folders.length} passed, 0 failed`);
});
