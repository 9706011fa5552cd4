import fc from 'fast-check';
import { createDecoder } from '../../src/messages/decode';
import { createChange, encodeChange } from '../../src/model/create-change';
import { fromEpochMillis } from '../../src/model/timestamp';
import { ScimError } from '../../src/scim/errors';
import { parseFilter } from '../../src/scim/filter';
import { applyToGroup, toMemberChange } from '../../src/scim/groups';
import { readPatch, readResource } from '../../src/scim/operations';
import { GROUP, USER } from '../../src/scim/schema';
import { readSearch } from '../../src/scim/search';
import { applyToUser, userAttributes } from '../../src/scim/users';
import { at } from '../support/messages';
import { ENTERPRISE_SCHEMA, membersOf, patchOf, USER_SCHEMA } from '../support/scim';

const START = { scim: { provisionedAt: at(0) }, tenantId: 't', username: 'ada', roleIds: ['kept'] };
const anyCase = (word: string) => fc.mixedCase(fc.constant(word));
const patch = (...operations) => applyToUser(START, readPatch(USER, patchOf(...operations)));

/** Gives undefined for what is refused as SCIM refuses. Any other failure is the test's. */
function unlessRefused(read) {
  try {
    return read();
  } catch (error) {
    if (!(error instanceof ScimError && error.status === 400)) throw error;
  }
}

describe('filters', () => {
  const value = fc.oneof(
    fc.string({ unit: 'binary', maxLength: 8 }),
    fc.constantFrom('" and id eq "x', '\\', ']', ') or (', true),
  );
  const comparison = fc.record({
    path: fc.constantFrom('userName', 'emails.value', 'and', `${USER_SCHEMA}:id`),
    value,
  });
  const term = fc.oneof(
    comparison,
    fc.record({ path: fc.constant('emails'), where: fc.array(comparison, { minLength: 1, maxLength: 2 }) }),
  );
  const style = fc.record({
    eq: anyCase('eq'),
    and: anyCase('and'),
    gap: fc.constantFrom(' ', '  ', '\t'),
    wraps: fc.boolean(),
  });
  const terms = fc.array(term, { minLength: 1, maxLength: 3 });

  function print(all, how) {
    const texts = all.map(({ path, value, where }) =>
      where ? `${path}[${print(where, how)}]` : [path, how.eq, JSON.stringify(value)].join(how.gap),
    );
    return texts.map((text) => (how.wraps ? `(${text})` : text)).join(how.gap + how.and + how.gap);
  }

  test('whatever its values hold, a filter is read as it was meant', () => {
    fc.assert(fc.property(terms, style, (all, how) => void expect(parseFilter(print(all, how))).toEqual(all)));
  });

  test('no other operator, and nothing left over, is ever passed over', () => {
    const flaw = fc.oneof(
      fc.constantFrom('ne', 'co', 'sw', 'ew', 'gt', 'le').map((eq) => (all, how) => print(all, { ...how, eq })),
      fc
        .constantFrom(' or id eq "x"', ' and', ')', ']', '"', ' x', ' and not (id eq "x")')
        .map((rest) => (all, how) => print(all, how) + rest),
    );
    fc.assert(
      fc.property(
        terms,
        style,
        flaw,
        (all, how, spoil) => void expect(unlessRefused(() => parseFilter(spoil(all, how)))).toBeUndefined(),
      ),
    );
  });

  test('any text is refused, or gives at least one condition', () => {
    const word = fc.constantFrom(
      'id eq "x"',
      'emails',
      'members',
      'value eq "x"',
      'type',
      '.value',
      ' eq ',
      ' and ',
      '"x"',
      '"',
      '[',
      ']',
      '(',
      ')',
      '\\',
    );
    fc.assert(
      fc.property(fc.array(word, { maxLength: 7 }), (words) => {
        const search = unlessRefused(() => readSearch([USER, GROUP], new Map([['filter', words.join('')]])));
        for (const { conditions } of search?.sources ?? []) expect(conditions).not.toEqual([]);
      }),
      { numRuns: 2000 },
    );
  });
});

describe('PATCH', () => {
  /** Every way to say that `path` is now one of the spellings of a value. */
  const setting = (path: string, values) =>
    fc
      .tuple(
        fc.oneof(anyCase('add'), anyCase('replace')),
        fc.oneof(anyCase(path), anyCase(`${USER_SCHEMA}:${path}`)),
        values,
      )
      .chain(([op, key, value]) =>
        fc.constantFrom(
          { op, path: key, value },
          { OP: op, Path: key, Value: value },
          { op, value: { id: 'x', meta: {}, groups: [], title: 1, '@odata.type': 1, [key]: value } },
          { op, path: null, value: { [USER_SCHEMA]: { [path]: value } } },
        ),
      );
  const notKept = fc.constantFrom(
    'title',
    '__proto__',
    'constructor.prototype',
    'name.nick',
    'roles[primary eq "True"].value',
    `${ENTERPRISE_SCHEMA}:active`,
  );
  const step = fc.oneof(
    fc.boolean().chain((active) =>
      setting('active', fc.oneof(fc.constant(active), anyCase(String(active)))).map((sent) => ({
        sent,
        means: { active },
      })),
    ),
    ...[
      'displayName',
      'name.givenName',
      'name.familyName',
      'emails[type eq "work"].value',
      'emails[type eq "home"].value',
    ].flatMap((path) => [
      fc.string().chain((text) => setting(path, fc.constant(text)).map((sent) => ({ sent, means: { [path]: text } }))),
      anyCase('remove').map((op) => ({ sent: { op, path }, means: { [path]: undefined } })),
    ]),
    fc.tuple(notKept, fc.jsonValue()).map(([path, value]) => ({ sent: { op: 'add', path, value }, means: {} })),
  );
  const steps = fc.array(step, { minLength: 1, maxLength: 8 });

  test('every spelling of an operation on a user does the same, and touches nothing else', () => {
    fc.assert(
      fc.property(steps, (all) => {
        const content = patch(...all.map(({ sent }) => sent));
        const { active, displayName, name, emails = [] } = userAttributes(content);
        const byType = emails.map(({ type, value }) => [`emails[type eq "${type.toLowerCase()}"].value`, value]);
        const actual = {
          active,
          displayName,
          'name.givenName': name?.givenName,
          'name.familyName': name?.familyName,
          ...Object.fromEntries(byType),
        };
        expect(actual).toEqual(Object.assign({ active: true }, ...all.map(({ means }) => means)));
        expect(new Map(byType).size).toBe(emails.length);
        expect(content).toMatchObject({ tenantId: 't', username: 'ada', roleIds: ['kept'] });
      }),
      { numRuns: 300 },
    );
  });

  test('a user is unchanged by a PUT of what was read, and by an export and an import', () => {
    const decode = createDecoder({ isDump: true, isStrict: true });
    fc.assert(
      fc.property(steps, (all) => {
        const content = patch(...all.map(({ sent }) => sent));
        const read = JSON.parse(JSON.stringify(userAttributes(content)));
        expect(JSON.stringify(applyToUser(content, readResource(USER, read)))).toBe(JSON.stringify(content));
        const change = createChange(
          { kind: 'user', id: 'u', operation: 'UPDATE', timestamp: fromEpochMillis(1e12) },
          content,
        );
        expect(decode(Buffer.from(encodeChange(change))).change).toEqual(change);
      }),
    );
  });

  test('a new primary email takes over, and one that is added again is not doubled', () => {
    const add = (value, primary = false) => ({ op: 'add', path: 'emails', value: [{ value, primary }] });
    const { email, scim } = patch(add('a', true), add('b', 'True'), add('b', true), add('c'), {
      op: 'remove',
      path: 'emails',
      value: membersOf('C'),
    });
    expect([email, scim.emails]).toEqual([
      'b',
      [
        { value: 'a', primary: false },
        { value: 'b', primary: true },
      ],
    ]);
  });

  test('operations on members come to what they would do one by one', () => {
    const ids = ['a', 'b', 'c'].map((digit) => `${digit.repeat(8)}-0000-4000-8000-000000000000`);
    const some = fc.subarray(ids);
    const memberStep = fc.oneof(
      some.map((given) => [{ op: 'Add', path: 'members', value: membersOf(...given) }, (now) => [...now, ...given]]),
      some.map((given) => [{ op: 'replace', value: { Members: membersOf(...given) } }, () => given]),
      some.map((given) => [
        { op: 'Remove', path: 'members', value: given.map((id) => ({ $ref: null, value: id.toUpperCase() })) },
        (now) => now.filter((id) => !given.includes(id)),
      ]),
      fc
        .constantFrom(...ids)
        .map((gone) => [
          { op: 'remove', path: `MEMBERS[Value EQ "${gone}"]` },
          (now) => now.filter((id) => id !== gone),
        ]),
      fc.constant([{ op: 'remove', path: 'members' }, () => []]),
      fc.constant([{ op: 'replace', value: { id: 'g', displayName: 'g' } }, (now) => now]),
    );
    fc.assert(
      fc.property(some, fc.array(memberStep, { minLength: 1, maxLength: 6 }), (before, all) => {
        const { added, removed, removesOthers } = toMemberChange(
          readPatch(GROUP, patchOf(...all.map(([sent]) => sent))),
        );
        const stay = removesOthers ? [] : before.filter((id) => !removed.has(id));
        expect(new Set([...stay, ...added])).toEqual(new Set(all.reduce((now, [, apply]) => apply(now), before)));
      }),
      { numRuns: 300 },
    );
  });

  test('any operation is applied or refused, and one on active that is applied is done', () => {
    const key = fc.constantFrom(
      'active',
      'userName',
      'name',
      'emails',
      'emails.value',
      'emails[primary eq true]',
      'members',
      'members[value eq "a"].value',
      'value',
      '__proto__',
      USER_SCHEMA,
      '[',
    );
    const leaf = fc.oneof(fc.jsonValue({ maxDepth: 1 }), fc.constantFrom(false, 'False', 0, '', null));
    const value = fc.oneof(leaf, fc.dictionary(key, leaf), fc.array(fc.dictionary(key, leaf), { maxLength: 2 }));
    const operation = fc.record(
      { op: fc.constantFrom('add', 'replace', 'remove'), path: key, value },
      { requiredKeys: ['op'] },
    );
    fc.assert(
      fc.property(operation, (sent) => {
        const content = unlessRefused(() => patch(sent));
        const saysInactive =
          sent.path === 'active' && (sent.op === 'remove' || (sent.value !== true && sent.value !== null));
        if (content)
          expect(content).toMatchObject({ username: expect.any(String), ...(saysInactive && { active: false }) });
        unlessRefused(() => {
          const operations = readPatch(GROUP, patchOf(sent));
          toMemberChange(operations);
          expect(applyToGroup({ ...START, name: 'g' }, operations).name).toBe('g');
        });
      }),
      { numRuns: 2000 },
    );
    expect(Object.keys(Object.prototype)).toEqual([]);
  });
});

describe('the work of one request is bounded', () => {
  test.each(['add', 'remove'])('it may %s 1,000 contacts, in one operation or in many', (op) => {
    const inOne = (count) => [{ op, path: 'emails', value: Array(count).fill('a') }];
    const inMany = (count) => Array(count).fill({ op, path: 'phoneNumbers.type', value: 'work' });
    for (const operations of [inOne, inMany]) {
      expect(patch(...operations(1000)).username).toBe('ada');
      expect(() => patch(...operations(1001))).toThrow('at most 1000 emails and phone numbers');
    }
  });

  // A search that began again at each `:extension:` would take hours.
  test('a path as long as a body is read once', () => {
    const path = `urn${':extension:'.repeat(1_000_000)}members`;
    expect(() => readPatch(GROUP, patchOf({ op: 'remove', path }))).toThrow('is not the path of an attribute');
  });
});
