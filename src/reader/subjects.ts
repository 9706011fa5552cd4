import { concurrently } from '../async/concurrently';
import type { User } from '../model/entities';
import type { NameField, Person, UserName } from '../model/person';
import { isTooLongForId } from '../model/text';
import type { Subject } from '../privileges/access';
import type { Queryable } from '../store/database/database';
import type { Directory } from '../store/read/directory';
import { createNameLookup } from '../store/read/names';

/** The one user who is that person, or why there is none. */
export type Found = Subject | 'UNKNOWN_USER' | 'AMBIGUOUS_USER';

export type FindSubject = (person: Person, accountId?: string) => Promise<Found>;

/** A name is looked up again if its user was renamed or moved between the two reads, but only this often. */
const MAX_LOOKUPS = 3;

/** Reads that begin together share one statement. */
const USERS_AT_ONCE = 64;
/** A read in an account takes a connection of its own, and one request must leave most of the pool to others. */
const USERS_IN_ACCOUNTS_AT_ONCE = 3;

const nameOf = (user: User, field: NameField): string | null | undefined =>
  field === 'username' ? user.username : user.scim?.externalId;

export function createSubjectFinder(db: Queryable, directory: Directory): FindSubject {
  const lookUp = createNameLookup(db);

  async function findByName(name: UserName, accountId?: string): Promise<Found> {
    for (let lookups = 0; lookups < MAX_LOOKUPS; lookups++) {
      const [match, rival] = await lookUp(name);
      if (!match) break;
      if (rival) return 'AMBIGUOUS_USER';
      // A write can come between the two reads, so the user counts only if they still have that name in that tenant.
      const subject = await directory.subject(match.userId, accountId);
      const user = subject?.user;
      if (user && user.tenantId === name.userTenantId && nameOf(user, name.field) === match.name) return subject;
    }
    return 'UNKNOWN_USER';
  }

  return async (person, accountId) => {
    if (person.field !== 'id') return findByName(person, accountId);
    const { value, userTenantId } = person;
    const subject = isTooLongForId(value) ? undefined : await directory.subject(value, accountId);
    const isTheirs = userTenantId === undefined || subject?.user?.tenantId === userTenantId;
    return subject && isTheirs ? subject : 'UNKNOWN_USER';
  };
}

/** Finds many people together, and gives them in the same order. One who is asked for again is read once. */
export async function findSubjects(
  find: FindSubject,
  asked: readonly { person: Person; accountId?: string }[],
): Promise<Found[]> {
  // The key is the JSON of an object. In that of a list, an undefined tenant would become null, which means global.
  const keyed = asked.map(({ person, accountId }) => ({
    person,
    accountId,
    key: JSON.stringify({ person, accountId }),
  }));
  const distinct = [...new Map(keyed.map((each) => [each.key, each])).values()];
  const found = new Map<string, Found>();
  const read = (some: typeof keyed, limit: number): Promise<void> =>
    concurrently(some, Math.min(limit, some.length), async ({ key, person, accountId }) =>
      found.set(key, await find(person, accountId)),
    );

  const inAccounts = distinct.filter(({ accountId }) => accountId !== undefined);
  const others = distinct.filter(({ accountId }) => accountId === undefined);
  await Promise.all([read(others, USERS_AT_ONCE), read(inAccounts, USERS_IN_ACCOUNTS_AT_ONCE)]);
  return keyed.map(({ key }) => found.get(key) as Found);
}
