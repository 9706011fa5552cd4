import { once } from 'node:events';
import { createWriteStream } from 'node:fs';
import { join } from 'node:path';
import { tempFolder } from '../test/support/cleanup';
import { readLines } from '../test/support/data-set';
import { permission, range, role, user } from '../test/support/messages';

/** A seeded stream of whole numbers below a limit, in which low ones are the more common. */
function skewed(seed: number) {
  let state = seed;
  return (limit: number) => {
    state = (state * 48_271) % 2_147_483_647;
    return Math.floor((state / 2_147_483_647) ** 3 * limit);
  };
}

function generate(size: { permissions: number; roles: number; perRole: number; users: number }) {
  const next = skewed(size.roles);
  const some = (most: number, of: number, kind: string) => range(1 + next(most)).map(() => `${kind}${next(of)}`);
  return [
    ...range(size.permissions).map((n) => permission(`p${n}`)),
    ...range(size.roles).map((n) =>
      role(`r${n}`, {
        parentRoleId: n % 3 === 2 ? `r${next(n)}` : null,
        permissionIds: some(4 * size.perRole, size.permissions, 'p'),
      }),
    ),
    ...range(size.users).map((n) => user(`u${n}`, { username: `u${n}`, roleIds: some(3, size.roles, 'r') })),
  ];
}

/** The data set in that folder, or else a generated one of the size of `hp-americas-small`. */
export function loadData(folder?: string) {
  const messages = folder
    ? readLines(folder, 'messages.jsonl').map((line) => JSON.parse(line))
    : generate({ permissions: 1587, roles: 225, perRole: 20, users: 3477 });
  const ofClass = (name: string) => messages.filter(({ _class }) => _class === name);
  const users = ofClass('AdminUser');

  /** The nth of any number of distinct users, each with the roles of a real one. Ids are not in order. */
  const nthUser = (n: number, prefix = 'x') => {
    const id = prefix + ((n * 2_654_435_761) % 2 ** 32).toString(36);
    return { ...users[n % users.length], id, username: id };
  };

  return {
    description: folder ? 'a real directory' : 'a generated directory',
    users,
    userIds: users.map(({ id }) => id),
    roles: ofClass('AdminRole'),
    permissions: ofClass('AdminPermission'),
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
