import { Readable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { readCsv } from '../../src/messages/csv/read-csv';
import { createDecoder } from '../../src/messages/decode';
import { unpack } from '../../src/messages/framing/unpack';
import { PLAIN } from '../support/inputs';

/** Reads a sheet as the commands do. `entities` has the content of each, by id. */
async function read(content: string | Buffer, options = {}, chunkSize = 65_536) {
  const bytes = Buffer.from(content);
  const chunks = Array.from({ length: Math.ceil(bytes.length / chunkSize) }, (_, n) =>
    bytes.subarray(n * chunkSize, (n + 1) * chunkSize),
  );
  const settings = { ...PLAIN, maxBytes: 2 ** 24, ...options };
  const decode = createDecoder(settings);
  const found = { entities: {}, errors: [], warnings: [], unread: [] };
  const onWarning = (text) => found.warnings.push(text);
  for await (const frames of readCsv(unpack(Readable.from(chunks)), { ...settings, onWarning })) {
    for (const frame of frames) {
      const { change, error, unread = [] } = frame.error ? frame : decode(frame.bytes);
      if (change) found.entities[change.id] = change.content;
      else found.errors.push(`${frame.line}: ${error.message}`);
      found.unread.push(...unread);
    }
  }
  return found;
}

const contentOf = (json: object, kind = 'user') =>
  createDecoder({ ...PLAIN, kind })(Buffer.from(JSON.stringify({ id: 'u', ...json }))).change.content;
const on = (restrictionType: string, ...restrictionTargets: string[]) => ({ restrictionType, restrictionTargets });
const END = '2030-01-01';

describe('rows become the entity that this JSON is', () => {
  test.each([
    ['User ID,TENANT_ID,Role Id\nu,t,a', { tenantId: 't', roles: ['a'] }],
    ['id,role,permission\nu,"a; b, c",p', { roles: ['a; b, c'], permissions: ['p'] }],
    ['id,role,role\nu,a,b', { roles: ['a', 'b'] }],
    ['id,roles\nu," a ;b|c\nd;"', { roles: ['a', 'b', 'c', 'd'] }],
    ['id,roles\nu,"[""a, b"",9007199254740993,null]"', { roles: ['a, b', '9007199254740993'] }],
    ['id,roles\nu,"[{""id"":""a"",""active"":false},{""id"":""b""}]"', { roles: ['b'] }],
    ['id,roles\nu,"{a,""b, \\""c"",NULL,""NULL""}"', { roles: ['a', 'b, "c', 'NULL'] }],
    ['id,roles,permissions\nu,{},[a]; [b]', { permissions: ['[a]', '[b]'] }],
    ['id,roles\nu,"a;b,c"', { roles: ['a;b', 'c'] }, { listSeparator: ',' }],
    ['id,roles\nu,"Admin, read only;a|b"', { roles: ['Admin, read only', 'a|b'] }, { listSeparator: ';' }],
    ['id,restrictions\nu,VENDOR=v1; VENDOR = v=2;a\\=b=c', { restrictions: { VENDOR: ['v1', 'v=2'], 'a=b': ['c'] } }],
    ['id,restrictions\nu,"{""VENDOR"":[""v1"",""v2""]}"', { restrictions: { VENDOR: ['v1', 'v2'] } }],
    ['id,restrictions\nu,"{VENDOR=v1,STORE=s1}"', { restrictions: { VENDOR: ['v1'], STORE: ['s1'] } }],
    [
      'id,roles,permission,scope\nu,a,p,V=1;S=2\nu,b,,Everywhere\nu,,,',
      {
        roles: ['b'],
        restrictedRoles: [on('V', '1'), on('S', '2')].map((it) => ({ roleId: 'a', ...it })),
        restrictedPermissions: [on('V', '1'), on('S', '2')].map((it) => ({ permissionId: 'p', ...it })),
      },
    ],
    ['id,account,role\nu,x,a\nu,,b\nu,y,', { accountRoles: [{ accountId: 'x', roleId: 'a' }], roles: ['b'] }],
    [
      'id,name,active,restrictions,role\nu,Ada,t,V=1;V=2,a\nu,,,,b\nu,Ada,TRUE,V=2|V=1,a',
      { name: 'Ada', restrictions: { V: ['1', '2'] }, roles: ['a', 'b'] },
    ],
    [',id,role\n0,u,a\n1,u,b', { roles: ['a', 'b'] }],
    [
      `id,role,Start Date,End Date\nu,a,2029-01-01,${END}\nu,b,,\nu,,,2031-01-01`,
      { roles: [{ id: 'a', validFrom: '2029-01-01', validUntil: END }, 'b'], validUntil: '2031-01-01' },
    ],
    [`id,role,terminationDate\nu,a,${END}`, { roles: ['a'], validUntil: END }],
    ['id,role,accountExpires\nu,a,135379296000000000', { roles: ['a'], validUntil: END }],
    [`id,roles,validUntil\nu,a,${END}`, { roles: ['a'], validUntil: END }],
    [
      `id,role,scope,account,validTo\nu,a,V=1,,${END}\nu,b,everywhere,x,${END}`,
      {
        restrictedRoles: [{ roleId: 'a', ...on('V', '1'), validUntil: END }],
        accountRoles: [{ accountId: 'x', roleId: 'b', validUntil: END }],
      },
    ],
    ['id,enabled,locked,tenantAccess\nu,f,t,t', { active: false, locked: true, tenantAccess: true }],
    ['id,disabled,locked,deleted_at,nsAccountLock,pwdAccountLockedTime\nu,,,,,', {}],
    ['id,userAccountControl\nu,66050', { active: false }],
    ['id,status,tenant,deleted\nu,Left,,t', { deleted: true }],
    ['id,status\nu,LEFT', { active: false }, { value: [['Left', 'inactive']] }],
    ['id,name,active\nu,Left,Left', { name: 'Left', active: false }, { value: [['Left', 'inactive']] }],
    ['id,active,locked\nu,FALSCH,FALSCH', { active: false }, { value: [['FALSCH', 'false']] }],
    ['No,Groups\nu,a', { roles: ['a'] }, { column: Object.entries({ no: 'id', Groups: 'roles' }) }],
    ['id,role\n"=""u""",="007"', { roles: ['007'] }],
    ['id,name\nu,Robert "Bob" Lane', { name: 'Robert "Bob" Lane' }],
    ['permission_id\nu', { name: 'u' }, { kind: 'permission' }],
    ['id,name\nu,PAY', { name: 'PAY' }, { kind: 'permission' }],
    ['role_id,tenant_id,permission\nu,,p\nu,,q', { permissions: ['p', 'q'] }, { kind: 'role' }],
    ['id,admin,defaultUserRoles\nu,t,a;b', { admin: true, defaultUserRoles: ['a', 'b'] }, { kind: 'server' }],
  ])('%j', async (csv, json, options = {}) => {
    const { entities, errors } = await read(csv, options);
    expect({ entities, errors }).toEqual({ entities: { u: contentOf(json, options.kind) }, errors: [] });
  });
});

test('rows may come in any order', async () => {
  const rows = ['u,a,V=1', 'v,a,everywhere', 'u,a,V=2', 'u,b,everywhere', 'v,b,S=1', 'w,,'];
  const readRows = (some: string[]) => read(['id,role,scope', ...some].join('\n'));
  const expected = await readRows(rows);
  expect(Object.keys(expected.entities)).toEqual(['u', 'v', 'w']);
  await fc.assert(
    fc.asyncProperty(fc.shuffledSubarray(rows, { minLength: rows.length }), async (shuffled) => {
      expect(await readRows(shuffled)).toEqual(expected);
    }),
    { numRuns: 20 },
  );
});

test('a column that is not read is reported, also if it is empty', async () => {
  expect((await read('id,Cost Centre,,account,roles,,\nu,,x,y,a,,')).unread).toEqual([
    'Cost Centre',
    'column 3',
    'account',
  ]);
});

describe('as people save them', () => {
  const TEXT = 'id,name,roles\n007,Zoë Šimek €,"a; b"\n008,"Lane\nBo",\n';
  const utf16 = (text: string) => Buffer.from(`\uFEFF${text}`, 'utf16le');

  test.each(
    Object.entries({
      plain: TEXT,
      semicolons: TEXT.replaceAll(',', ';'),
      'a declared delimiter': `sep=|\n${TEXT.replaceAll(',', '|')}`,
      'a byte-order mark': `\uFEFF${TEXT}`,
      'tabs in UTF-16': utf16(TEXT.replaceAll(',', '\t')),
      'UTF-16, big-endian': utf16(TEXT).swap16(),
      gzip: gzipSync(TEXT),
      'Windows-1252': Buffer.from(TEXT.replace('Š', '\x8a').replace('€', '\x80'), 'latin1'),
      CR: TEXT.replace(/\n(?!Bo)/g, '\r'),
      CRLF: TEXT.replace(/\n(?!Bo)/g, '\r\n'),
      'empty rows and columns': `,,,,\n\n${TEXT.replace(/^(?=id|00)/gm, ',').replace(/\n(?!Bo)/g, ',,\n,,\n')}`,
      'a title': `Staff; first quarter, "draft\n\n${TEXT}`,
      spaces: TEXT.replaceAll(',', ' , '),
      'empty cells left out': TEXT.replace(/,\n$/, '\n'),
      'a Markdown fence': `\`\`\`csv\n${TEXT}\`\`\``,
      'a repeated header and a count': `${TEXT}id,name,roles\n(2 rows)\n`,
    }),
  )('%s, however it is cut into chunks', async (name, content) => {
    for (const size of [1, 7, 65_536]) {
      expect(await read(content, {}, size)).toEqual({
        entities: { '007': { name: 'Zoë Šimek €', roleIds: ['a', 'b'] }, '008': { name: 'Lane\nBo' } },
        errors: [],
        unread: [],
        warnings: name === 'Windows-1252' ? [expect.stringContaining(name)] : [],
      });
    }
  });
});

test('a stray byte does not turn a file in UTF-8 into Windows-1252', async () => {
  expect(
    await read(Buffer.concat([Buffer.from('id,name\nu,Zo\xeb\n', 'latin1'), Buffer.from('rené,Töbé\n')])),
  ).toMatchObject({
    entities: { u: { name: 'Zo\uFFFD' }, rené: { name: 'Töbé' } },
    warnings: [expect.stringContaining('line 2')],
  });
});

describe('an entity is rejected, and holds up no other', () => {
  test.each([
    ['id,name,role\nok,,\nu,"A\r\nB",a\n\nu,C,b', /^6: .*lines 3 and 6 .*"name"/],
    ['id,vendor,role\nok,,\nu,v1,a\nu,v2,b', /^4: .*lines 3 and 4 .*"vendor"/],
    ['id,restrictions\nok,\nu,V=1\nu,V=2', /^4: .*lines 3 and 4 .*scope/],
    ['id,role,terminationDate\nok,,\nu,a,2030-01-01\nu,b,2031-01-01', /^4: .*"terminationDate"/],
    ['id,active\nok,t\nu,', /^3: "active" is empty/],
    ['id,Status\nok,active\nu,', /^3: "Status" is empty/],
    ['id,userAccountControl\nok,512\nu,', /^3: "userAccountControl" is empty/],
    ['id,Tenant\nok,t\nu,', /^3: "Tenant" is empty.*no tenant column/],
    ['id,Tenant\nok,t\nu,=""', /^3: "Tenant" is empty/],
    ['id,role\nok,a\n,b', /^3: "id" is empty/],
    ['id,role,scope\nok,,\nu,a,everywhere\nu,b,', /^4: .*scope is empty/],
    ['id,roles,scope\nok,,\nu,a,{}', /^3: .*scope is empty/],
    ['id,role,scope\nok,,\nu,a,v1', /^3: "scope" must hold pairs/],
    ['id,restrictions\nok,\nu,VENDOR=', /^3: "restrictions" must hold pairs/],
    ['id,restrictions\nok,\nu,{NULL}', /^3: "restrictions" must hold pairs/],
    ['id,role,scope,account\nok,,,\nu,a,V=1,x', /^3: "account" goes only with a role/],
    ['id,role,permission,account\nok,,,\nu,,p,x', /^3: "account" goes only with a role/],
    ['id,status\nok,active\nu,Left', /^3: .*"Left".*--value/],
    ['id,locked\nok,\nu,WAHR', /^3: .*"WAHR".*--value/],
    ['id,deletedAt\nok,\nu,03/04/2020', /^3: .*"03\/04\/2020"/],
    ['id,End Date\nok,\nu,03/04/2027', /^3: End Date .*in doubt/],
    ['id\nok\n1.23457E+15', /^3: "id" .*scientific notation/],
    ['id;roles\nok;\nu;a|1,23457E+15', /^3: "roles" .*scientific notation/, { listSeparator: '|' }],
    ['id,tenant\nok,t\nu,#N/A', /^3: "tenant" holds a formula's error/],
    ["id;roles\nok;\nu;['a', 'b']", /^3: "roles" .*not valid JSON/],
    ['id,name,role,\nok,,,\nu,,a,\nu,Lane, Bo,b', /^4: The row is longer than the header/],
    [Buffer.from('id,name\nok,\xc3\xa9\nRen\xe9,', 'latin1'), /^3: "id" has lost a character/],
    ['id,permission,validUntil\nok,,\nr,p,2030-01-01', /^3: .*validUntil/, { kind: 'role' }],
  ])('%j', async (csv, error, options = {}) => {
    const { entities, errors } = await read(csv, options);
    expect([Object.keys(entities), errors]).toEqual([['ok'], [expect.stringMatching(error)]]);
  });
});

describe('a file is refused with one error', () => {
  const many = Array.from({ length: 600 }, (_, n) => `u${n},a\n`).join('');

  test.each([
    ['no id column', 'Title\nNo;Country;Status\n7;ID;Active\n', /^2: .*"No", "Country", "Status".*--column/],
    ['a header to rename is missing', 'id,roles\nu,a', /^1: .*no column "Groups"/, { column: [['Groups', 'roles']] }],
    ['two id columns', 'id,role,ID\nu,a,1', /^1: .*"id" and "ID"/],
    ['two scopes', 'id,role,scope,Scope\nu,a,everywhere,V=1', /^1: .*two columns/],
    ["a role's scope", 'id,permission,scope\nr,p,V=1', /^1: .*users only/, { kind: 'role' }],
    ['a comma in a list', `id,roles\n${many}u,"a, b"\nv,"c, d"`, /^602: "roles" holds a comma.*--list-separator/],
    ['a quote that never closes', 'id,name\nok,\n\nu,"Ada\nv,Bo\n', /^4: A quote .*never closes/],
    ['a quote that runs into the next', 'id,name\nok,\nu,"Ada\nv,"Bo"\n', /^3: A quote .*never closes/],
    ['a last row that is cut short', 'id,role,restrictions\nok,a,\nu,a', /^3: .*cut short/],
    ['more than fits in memory', `id,roles\n${many}`, /^\d+: .*limit/, { maxBytes: 20_000 }],
    ['damaged gzip', gzipSync(`id,roles\n${many}`).subarray(0, -4), /damaged gzip/],
  ])('%s', async (_name, csv, error, options = {}) => {
    const { entities, errors } = await read(csv, options);
    expect([entities, errors]).toEqual([{}, [expect.stringMatching(error)]]);
  });
});
