import { retryUntil } from '../async/retry';
import { entityWorkflowId, type SyncStatus, syncStatusQuery } from '../contract/workflows';
import { admit } from '../intake/admit';
import { keepRejected } from '../intake/dead-letters';
import { createDecoder } from '../messages/decode';
import type { Change } from '../model/change';
import type { Kind } from '../model/entities';
import { readerOf } from '../reader/reader';
import type { Resources } from '../services/resources';
import { awaitWritten } from '../store/sync/await-written';
import { applyChanges } from '../store/write/apply-changes';
import { CATALOG, LATER_CHANGES, messageFor, STAFF, UNREADABLE } from './demo-company';
import { formatSummary } from './format/summary';

type State = SyncStatus['state'];

const decode = createDecoder();
const toBytes = (message: object): Buffer => Buffer.from(JSON.stringify({ _timestamp: Date.now(), ...message }));
const toChanges = (messages: object[]): Change[] =>
  messages.map((message) => decode(toBytes(message))).flatMap((each) => ('change' in each ? each.change : []));

/**
 * Writes the company's catalog in one batch, as an import would. Its people get workflows, for the console to link to.
 */
async function addCompany(deps: Pick<Resources, 'db' | 'temporal'>): Promise<void> {
  async function store(changes: Change[]): Promise<void> {
    await admit(deps, changes, 'request');
    await awaitWritten(deps.db, changes);
  }

  await applyChanges(deps.db, toChanges(CATALOG));
  await store(toChanges(STAFF));
  await store(toChanges(LATER_CHANGES));

  const bytes = toBytes(UNREADABLE);
  const rejected = decode(bytes);
  if (rejected.status !== 'rejected') throw new Error("The demo's unreadable message was read.");
  const { lock } = await keepRejected(deps.db, { bytes, origin: 'the demo' }, rejected);
  await store(lock ? [lock] : []);
}

/** Tells the product's story with real messages. Each line is printed once the workflow says that it is true. */
export async function runDemo(resources: Resources, stopping: AbortSignal): Promise<void> {
  const { temporal, directory, log } = resources;
  const now = Date.now();

  async function reaches(kind: Kind, id: string, state: State): Promise<SyncStatus> {
    const workflow = temporal.workflow.getHandle(entityWorkflowId(kind, id));
    const look = async (): Promise<SyncStatus> => {
      const status = await workflow.query(syncStatusQuery);
      if (status.state !== state) throw new Error(`${workflow.workflowId} is ${status.state}`);
      if (state === 'synced') await workflow.result();
      return status;
    };
    return retryUntil(stopping, look, { maxDelayMs: 50 });
  }

  async function send(kind: Kind, id: string, fields: object, state: State = 'synced'): Promise<SyncStatus> {
    const message = messageFor(kind, id, { _timestamp: now, ...fields });
    await admit(resources, toChanges([message]), 'request');
    return reaches(kind, id, state);
  }

  // The story needs a role that has not arrived, also in a folder where the demo has run before.
  const { role: known } = await directory.catalog();
  let editor = 'editor';
  for (let run = 2; known.has(editor); run++) editor = `editor-${run}`;

  await Promise.all([
    send('permission', 'read-product', { name: 'READ_PRODUCT' }),
    send('permission', 'update-product', { name: 'UPDATE_PRODUCT' }),
    send('permission', 'delete-product', { name: 'DELETE_PRODUCT' }),
  ]);
  await send('role', 'viewer', { name: 'Viewer', permissionIds: ['read-product'] });

  const narrow = { permissionId: 'delete-product', restrictionType: 'VENDOR', restrictionTargets: ['v1'] };
  const ada = { name: 'Ada Moreno', username: 'ada.moreno', email: 'ada@acme.example' };
  const first = await send('user', 'ada', { ...ada, roleIds: [editor], restrictedPermissions: [narrow] }, 'waiting');
  console.log(
    `1. User ada arrives before the role ${editor}: ${first.outcome} at once, and ${first.state} for the role.`,
  );

  await send('role', editor, { name: 'Editor', parentRoleId: 'viewer', permissionIds: ['update-product'] });
  console.log(`2. The role arrives, and wakes ada's workflow: ${(await reaches('user', 'ada', 'synced')).state}.`);

  const late = await send('user', 'ada', { _timestamp: now - 60_000, permissionIds: ['delete-product'] });
  console.log(`3. An older update for ada comes late, and is discarded as ${late.outcome}.`);

  console.log('4. The summary:');
  console.log(formatSummary(await readerOf(directory, log).summary('ada')).replace(/^/gm, '     '));

  const grace = { name: 'Grace Okafor', username: 'grace.okafor', email: 'grace@acme.example' };
  const awaitsAuditor = !known.has('auditor');
  await send('user', 'grace', { ...grace, roleIds: ['viewer', 'auditor'] }, awaitsAuditor ? 'waiting' : 'synced');
  if (awaitsAuditor) console.log('5. User grace is left waiting for the role auditor, to look at in the UI.');

  // A later run keeps whatever has been done to the company since.
  if (!known.has('staff')) await addCompany(resources);
}
