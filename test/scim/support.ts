import { uniqueName } from '../support/database';
import { eventually } from '../support/eventually';
import { OPERATOR_TOKEN } from '../support/key-server';
import { permission } from '../support/messages';
import { connectProvider, grant, membersOf } from '../support/scim';
import { startApi } from '../support/stack';

export const setActive = (value: boolean) => ({ op: 'replace', path: 'active', value });
export const add = (...ids: string[]) => ({ op: 'add', path: 'members', value: membersOf(...ids) });
export const remove = (id: string) => ({ op: 'remove', path: `members[value eq "${id}"]` });
export const replaceMembers = (...ids: string[]) => ({ op: 'replace', path: 'members', value: membersOf(...ids) });

// A write's first try gives up sooner than this.
const HELD_UP = `
  select from pg_locks join pg_stat_activity using (pid)
  where datname = current_database() and waitstart < now() - interval '100 ms'`;

/** An API whose store has the permissions PAY and READ. Temporal is not needed. */
export async function startScimApi() {
  const started = await startApi({ PRIVSYNC_API_TOKEN: OPERATOR_TOKEN });
  const { api, store, server } = started;
  await store.write([permission('PAY'), permission('READ')]);
  return {
    ...started,
    /** A new tenant, in which ada is in a group that grants PAY, and bob is in none. */
    async provision(tokenOptions = {}) {
      const scim = await connectProvider(api, uniqueName(), tokenOptions);
      const [ada, bob] = [await scim.createUser('ada', { externalId: 'e1' }), await scim.createUser('bob')];
      const group = await scim.createGroup('Payers', ada);
      await grant(api, group, 'PAY');
      return { scim, tenantId: scim.tenantId, ada, bob, group };
    },
    /** Writes messages that are dated now, by the clock that dates the provider's writes. */
    async sendNow(...messages: object[]) {
      const _timestamp = await store.now();
      return store.write(messages.map((message) => ({ ...message, _timestamp })));
    },
    /** Locks the users, as a long write would, and gives the function that frees them. */
    holdUsers: (...ids: string[]) => store.hold(`select from privsync.entities where id = any ('{${ids}}') for update`),
    /** Resolves once at least so many writes have settled down to wait for a lock. */
    untilHeldUp: (count: number) =>
      eventually(async () => expect((await store.db.query(HELD_UP)).length).toBeGreaterThanOrEqual(count)),
    authoritiesOf: async (id: string) => (await api.summary(id)).authorities,
    storedUser: async (id: string) => (await api.get(`/v1/users/${id}`)).body,
    logged: (text: string) =>
      server.output.stdout
        .split('\n')
        .filter((line) => line.includes(text))
        .map((line) => JSON.parse(line)),
  };
}

export type ScimApi = Awaited<ReturnType<typeof startScimApi>>;
