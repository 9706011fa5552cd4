import { once } from 'node:events';
import { createWriteStream } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { tempFolder } from '../test/support/cleanup';
import { hasFile, readLines } from '../test/support/data-set';
import { permission, range, role, user } from '../test/support/messages';

/** A seeded stream of whole numbers below a limit, in which low ones are the more common. */
function skewed(seed: number) {
  let state = seed;
  return (limit: number) => {
    state = (state * 48_271) % 2_147_483_647;
    return Math.floor((state / 2_147_483_647) ** 3 * limit);
  };
}

function generate(prefix: string, size: { permissions: number; roles: number; perRole: number; users: number }) {
  const next = skewed(size.roles);
  const some = (most: number, of: number, kind: string) =>
    range(1 + next(most)).map(() => `${prefix}${kind}${next(of)}`);
  return [
    ...range(size.permissions).map((n) => permission(`${prefix}p${n}`)),
    ...range(size.roles).map((n) =>
      role(`${prefix}r${n}`, {
        parentRoleId: n % 3 === 2 ? `${prefix}r${next(n)}` : null,
        permissionIds: some(4 * size.perRole, size.permissions, 'p'),
      }),
    ),
    ...range(size.users).map((n) => user(`${prefix}u${n}`, { username: `u${n}`, roleIds: some(3, size.roles, 'r') })),
  ];
}

/** `folder` holds the two data sets, or is the first of them. One that is not found is generated at a like size. */
export function loadData(folder?: string) {
  const parent = folder && (hasFile(folder, 'messages.jsonl') ? dirname(resolve(folder)) : folder);
  const load = (path: string | undefined, like: () => object[]) =>
    path && hasFile(path, 'messages.jsonl')
      ? { isReal: true, messages: readLines(path, 'messages.jsonl').map((line) => JSON.parse(line)) }
      : { isReal: false, messages: like() };

  const small = load(parent === folder ? folder && join(folder, 'hp-americas-small') : folder, () =>
    generate('', { permissions: 1587, roles: 225, perRole: 20, users: 3477 }),
  );
  if (folder && !small.isReal) throw new Error(`There is no data set in ${folder}.`);
  const large = load(parent && join(parent, 'gcp-roles'), () =>
    generate('large-', { permissions: 13_790, roles: 2461, perRole: 60, users: 2461 }),
  );
  const ofClass = (name: string) => small.messages.filter(({ _class }) => _class === name);
  const users = ofClass('AdminUser');

  /** The nth of any number of distinct users, each with the roles of a real one. Ids are not in order. */
  const nthUser = (n: number, prefix = 'x') => {
    const id = prefix + ((n * 2_654_435_761) % 2 ** 32).toString(36);
    return { ...users[n % users.length], id, username: id };
  };

  return {
    description: [small, large]
      .map(({ isReal }) => (isReal ? 'real' : 'generated'))
      .join(' directory, ')
      .concat(' large roles'),
    users,
    roles: ofClass('AdminRole'),
    permissions: ofClass('AdminPermission'),
    largeRoles: large.messages,
    nthUser,
    async writeUsers(count: number) {
      const file = join(tempFolder(), 'users.jsonl');
      const stream = createWriteStream(file);
      for (let n = 0; n < count; n++) if (!stream.write(`${JSON.stringify(nthUser(n))}\n`)) await once(stream, 'drain');
      await once(stream.end(), 'close');
      return file;
    },
  };
}

export type Data = ReturnType<typeof loadData>;
