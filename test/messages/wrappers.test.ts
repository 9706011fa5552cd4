import { gzipSync } from 'node:zlib';
import { createDecoder } from '../../src/messages/decode';
import { decodeRecord } from '../../src/messages/decode-record';
import { createZone } from '../../src/messages/entities/zone';
import { readFrames } from '../../src/messages/framing/read-frames';
import { timestampOf } from '../../src/model/version';
import { decode, toChange } from '../support/changes';
import { decodeFile, PLAIN, readInput } from '../support/inputs';
import { range, toBatch, toLines, user } from '../support/messages';

const LIST = [{ id: 'a', roles: [{ id: 'r', name: '"]},' }] }, { id: 'b' }];
const json = JSON.stringify;

/** Compact, indented, not indented, and with a line for each object. */
const layouts = (value: unknown) => [
  json(value),
  json(value, null, 2),
  json(value, null, 1).replace(/^ +/gm, ''),
  json(value)
    .replace(/([[,])\{"/g, '$1\n{"')
    .replace(/\}\]/g, '}\n]'),
  json(value, null, '\t').replaceAll('\n', '\r'),
];

describe('on the bus', () => {
  const options = { zone: createZone('UTC'), maxSkewSeconds: 1e9 };
  const BATCH = ['r-batch-0', 'r-batch-1', 'r-batch-2'];

  test.each([
    ['kafka-embedded-headers.bin', ['k-embed'], '00:00:55.055064070'],
    ['kafka-cloudevents-structured.json', ['k-ce-struct'], '00:00:51.319910155'],
    ['kafka-connect-json.json', ['k-connect'], '00:00:51.368242068'],
    ['kafka-confluent-framing.bin', ['k-confluent'], '00:00:51.427592693'],
    ['kafka-timestamp-array.json', ['k-plain-local'], '00:00:51.072010930'],
    ['kafka-timestamp-zone-id.json', ['k-zoneid'], '00:00:51.217551538'],
    ['rabbit-batch.bin', BATCH, '00:00:59.777562922'],
    ['rabbit-batch-gzip.bin', BATCH.map((id) => id.replace('batch', 'batchgzip')), expect.any(String)],
  ])('%s is read, and so is a file of it', async (name, ids, time) => {
    const record = readInput(name, 'wire');
    const messages = await decodeRecord(createDecoder(options), record, name.startsWith('rabbit'));
    const changes = messages.map(({ decoded }) => decoded.change);
    expect([changes.map(({ id }) => id), timestampOf(changes[0].version).slice(11, -1)]).toEqual([ids, time]);
    expect(changes.filter(({ content }) => content.active !== false)).toEqual([]);
    expect((await decodeFile(record, options, 7)).results.map(({ change }) => change)).toEqual(changes);
  });

  test('each message of a batch succeeds or fails alone, also when the batch is cut short', async () => {
    const batch = toBatch(['{"cut', user('a'), user('b', { roles: 7 }), user('c'), user('d')]).subarray(0, -9);
    const messages = await decodeRecord(decode, batch, true);
    expect(messages.map(({ decoded }) => decoded.status)).toEqual([
      'rejected',
      'accepted',
      'rejected',
      'accepted',
      'rejected',
    ]);
    expect([messages[2].bytes.toString(), messages[2].decoded.lock.id]).toEqual([json(user('b', { roles: 7 })), 'b']);
  });

  test('the messages of a batch share the limit on what is unpacked, and a small one is still read', async () => {
    const large = gzipSync(json(user('large')) + ' '.repeat(3_000_000));
    const messages = await decodeRecord(decode, toBatch([...Array(10).fill(large), gzipSync(json(user('a')))]), true);
    expect(messages.map(({ decoded }) => decoded.error?.message ?? decoded.change.id)).toEqual([
      ...Array(10).fill('The message unpacks to more than its share of the 16 MiB that a batch may hold'),
      'a',
    ]);
  });

  test.each([
    { specversion: '1.0', id: 'event', data_base64: Buffer.from(json(user('u'))).toString('base64') },
    { specversion: '1.0', id: 'event', data: json(user('u')) },
    { schema: null, payload: { specversion: '1.0', data: user('u') } },
  ])('%j is its message', (wrapped) => {
    expect(decode(wrapped)).toEqual(decode(user('u')));
  });

  test('embedded headers may come before gzip', async () => {
    const record = Buffer.concat([Buffer.from('ff010161000000023132', 'hex'), gzipSync(json(user('u')))]);
    expect((await decodeRecord(decode, record))[0].decoded.change).toEqual(toChange(user('u')));
  });
});

describe('in a file', () => {
  test.each([
    ...['content', 'items', 'data', 'results', 'value', 'Users'].map((key) => ({
      size: 2,
      [key]: LIST,
      sort: [{ id: 'x' }],
    })),
    { _embedded: { adminUserList: LIST, roles: [{ id: 'x' }] } },
    { data: [{ id: 'x' }], users: LIST, roles: [{ id: 'x' }], id: 'realm' },
    [{ items: [LIST[0]] }, { items: [LIST[1]] }],
  ])('%j holds its list, in any layout and any chunks', async (wrapper) => {
    for (const text of layouts(wrapper)) {
      for (const size of [1, 7, 65_536])
        expect(await decodeFile(text, PLAIN, size)).toMatchObject({ ids: ['a', 'b'], errors: [] });
    }
  });

  test.each([
    { id: 'u', items: LIST },
    { data: LIST, _id: 'u' },
    { _embedded: { users: LIST }, id: 'u' },
    user('u', { users: LIST }),
  ])('%j is one entity', async (entity) => {
    for (const text of layouts(entity)) expect(await decodeFile(text)).toMatchObject({ ids: ['u'], errors: [] });
  });

  test('pages may follow each other, and an item is rejected alone, by its own line', async () => {
    const pages =
      json({ items: [{ id: 'a' }], hasMore: true }) + json({ items: [{}, { id: 'b' }], hasMore: false }, null, 1);
    expect(await decodeFile(pages)).toMatchObject({
      ids: ['a', 'b'],
      results: [{}, { line: 3 }, { line: 4 }],
      hasMore: false,
    });
  });

  test.each([
    [{ last: false }, true],
    [{ has_more: true }, true],
    [{ next: 'https://example.com/2' }, true],
    [{ '@odata.nextLink': 'x' }, true],
    [{ _links: { next: { href: 'x' } } }, true],
    [{ links: [{ rel: 'self' }, { rel: 'next' }] }, true],
    [{ meta: { next_cursor: 'x' } }, true],
    [{ page: { number: 0, totalPages: 2 } }, true],
    [{ totalElements: 3 }, true],
    [{ last: true, totalElements: 3 }, false],
    [{ next: null, count: 2 }, false],
    [{ hasMore: false, nextCursor: 'x' }, false],
    [{ page: { number: 1, totalPages: 2 } }, false],
    [{ total: 2 }, false],
    [{}, false],
  ])('after a page with %j there are more: %j', async (paging, hasMore) => {
    expect(await decodeFile(json({ content: LIST, ...paging }))).toMatchObject({ ids: ['a', 'b'], hasMore });
  });

  test('a large wrapper streams: its items come out long before its end', async () => {
    const chunk = Buffer.from(`${range(500).map((n) => json({ id: n, name: 'x'.repeat(100) }))},`);
    let [sent, received, mostBehind] = [0, 0, 0];
    async function* source() {
      yield Buffer.from('{"realm":"acme","users":[');
      for (; sent < 200_000; sent += 500) yield chunk;
      yield Buffer.from('{"id":"last"}],"id":"acme"}');
    }
    for await (const frames of readFrames(source(), { kind: 'user' })) {
      mostBehind = Math.max(mostBehind, sent - received);
      received += frames.filter((frame) => frame.bytes).length;
    }
    expect(received).toBe(200_001);
    expect(mostBehind).toBeLessThan(40_000);
  });

  test.each(['', '],"id":"u"}'])('a large wrapper that ends in %j is not called whole', async (ending) => {
    const { ids, errors } = await decodeFile(
      `{"items":[${range(50).map((id) => json({ id, name: 'x'.repeat(1e5) }))},${ending}`,
    );
    expect([ids.includes('0'), errors.length]).toEqual([true, 1]);
  });
});

describe('a broken file', () => {
  const entity = (id: string) => ({
    id,
    tenant: { id: 'NESTED' },
    roles: [{ id: 'NESTED' }, { id: 'NESTED' }],
    name: id,
  });
  const files = range(4).map((layout) => ['a', 'b', 'c'].map((id) => `${layouts(entity(id))[layout]}\n`));

  test.each(files)(
    'that has lost its head gives no nested object, and all that is whole: %j',
    async (first, ...rest) => {
      for (let lost = 1; lost < first.length - 1; lost++) {
        const { ids, errors } = await decodeFile(first.slice(lost) + rest.join(''));
        expect({ lost, ids, isReported: errors.length > 0 }).toEqual({ lost, ids: ['b', 'c'], isReported: true });
      }
    },
  );

  test.each(files.slice(0, 2))('whose message is cut short gives its neighbours: %j', async (first, second, third) => {
    for (let kept = 1; kept < second.length - 1; kept++) {
      const { ids, errors } = await decodeFile(`${first}${second.slice(0, kept)}\n${third}`);
      expect({ kept, ids, errors: errors.length }).toEqual({ kept, ids: ['a', 'c'], errors: 1 });
    }
  });

  test.each(files)('that has lost any one character gives no nested object: %j', async (first, second, third) => {
    for (let at = 0; at < second.length; at++) {
      const { ids } = await decodeFile(first + second.slice(0, at) + second.slice(at + 1) + third);
      expect({ at, nested: ids.filter((id) => id === 'NESTED') }).toEqual({ at, nested: [] });
    }
  });

  test('objects-head-cut.json gives only its whole user, in any chunks', async () => {
    for (const size of [1, 50, 65_536])
      expect((await decodeFile(readInput('objects-head-cut.json'), PLAIN, size)).ids).toEqual(['12']);
  });
});

describe('another format', () => {
  test.each([
    ['CSV', readInput('users.csv')],
    ['CSV', '"id";"name"\n"u1";"Ada"\n'],
    ['CSV', 'Users, March\n\nid\tactive\nu1\ttrue\n'],
    ['CSV', '"{""id"":""u1""}"\n"{""id"":""u2""}"\n'],
    ['CSV', 'u1,ada@example.com,true'],
    ['COPY', readInput('pg-copy-agg.json')],
    ['COPY', 'u1\tada\t\\N\nu2\tbo\tacme\n'],
    ['COPY', '{"id":"u1","name":"Ada \\\\"Al\\\\" Lane"}\n'],
    ['XML', '<?xml version="1.0"?>\n<users>\n<user id="u1"/>\n</users>\n'],
    ['workbook', 'PK\x03\x04\x14\0[Content_Types].xml'],
    ['LDIF', 'version: 1\n\n# ada\ndn: uid=ada,ou=people,dc=example\nuid: ada\n'],
    ['Avro', 'Obj\x01\x04\x16avro.schema\n{"type":"record"}\n\x02'],
    ['Avro', '\0\0\0\0\x07\x04u1\x02'],
  ])('%s gets one message, in a file and on the bus: %j', async (format, content) => {
    const error = { code: 'INVALID_JSON', message: expect.stringMatching(new RegExp(`${format}.*not JSON; `)) };
    expect((await decodeFile(content, PLAIN, 5)).results).toMatchObject([{ error }]);
    expect(decode(Buffer.from(content)).error).toMatchObject(error);
  });

  test.each(['exported today, by hand', '<no header>'])(
    'the first line %j costs JSON Lines only itself',
    async (line) => {
      expect((await decodeFile(`${line}\n${toLines(LIST)}`)).ids).toEqual(['a', 'b']);
    },
  );
});
