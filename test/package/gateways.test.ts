import { writeFileSync } from 'node:fs';
import { request } from 'node:http';
import { join } from 'node:path';
import { serve } from '../client/support';
import { onCleanUp, tempFolder } from '../support/cleanup';
import { eventually } from '../support/eventually';
import { OPERATOR_TOKEN, READ_TOKEN, startKeyServer } from '../support/key-server';
import { permission, restricted, user } from '../support/messages';
import { reservePort } from '../support/ports';
import { launch } from '../support/processes';
import { startApi } from '../support/stack';
import { gatewayExample } from './support';

function startNginx(folder: string, ports) {
  const temps = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((kind) => `${kind}_temp_path ${kind};`);
  const http = `access_log off; ${temps.join(' ')}\n${gatewayExample('nginx.conf', ports)}`;
  writeFileSync(join(folder, 'nginx.conf'), `daemon off; master_process off; pid pid; events {} http { ${http} }`);
  return launch('/usr/sbin/nginx', ['-p', folder, '-c', 'nginx.conf', '-e', 'stderr']);
}

function startCaddy(folder: string, ports) {
  writeFileSync(join(folder, 'Caddyfile'), `{\n admin off\n auto_https off\n}\n${gatewayExample('Caddyfile', ports)}`);
  const env = { HOME: folder, XDG_CONFIG_HOME: folder, XDG_DATA_HOME: folder };
  return launch('caddy', ['run', '--config', 'Caddyfile'], env, { cwd: folder });
}

const FORGED = {
  'x-privsync-user': 'admin',
  'x-privsync-tenant': 'forged',
  x_privsync_tenant: 'forged',
  'x-context-request': '{"tenantId": "globex"}',
  'x-forwarded-uri': '/acme/products',
  'x-forwarded-method': 'GET',
  'x-original-uri': '/acme/products',
};

describe.each([
  ['nginx', startNginx, 500],
  ['Caddy', startCaddy, 502],
])("%s, with the example's configuration", (_name, start, statusInOutage) => {
  const reached = [];
  let keys, privsync, port;

  /** Gives what the service was told of the visitor, or the status if it was not reached. The path is sent as it is. */
  async function visit(token: string, line: string, headers = {}) {
    const [method, path] = line.split(' ');
    const options = { host: '127.0.0.1', port, method, path, agent: false };
    const status = await new Promise((resolve, reject) => {
      request({ ...options, headers: { ...(token && { authorization: `Bearer ${token}` }), ...headers } })
        .on('response', (response) => resolve(response.resume().statusCode))
        .on('error', reject)
        .end();
    });
    return reached.pop() ?? status;
  }

  beforeAll(async () => {
    keys = await startKeyServer();
    privsync = await startApi({ ...keys.env, PRIVSYNC_READ_TOKEN: READ_TOKEN });
    const permissionIds = ['READ_PRODUCT'];
    const restrictedPermissions = [restricted('permissionId', 'DELETE_PRODUCT', 'VENDOR', 'v1')];
    await privsync.store.write([
      ...['READ_PRODUCT', 'DELETE_PRODUCT'].map((name) => permission(name)),
      user('ada', { tenantId: 'acme', permissionIds, restrictedPermissions }),
      user('root', { permissionIds }),
    ]);
    const service = await serve(({ headers }, response) => {
      const told = Object.entries(headers).filter(([name, value]) => name.includes('privsync') && value);
      reached.push(Object.fromEntries(told));
      response.end();
    });
    port = await reservePort();
    const gateway = start(tempFolder(), {
      8080: port,
      3000: new URL(service).port,
      7480: new URL(privsync.server.url).port,
    });
    onCleanUp(gateway.kill);
    await Promise.race([
      eventually(() => visit('', 'GET /')),
      gateway.ended.then(({ stderr }) => Promise.reject(new Error(stderr))),
    ]);
  });

  test('lets an allowed JWT through, and tells the service who it is, whatever the visitor claims', async () => {
    const [ada, root] = [await keys.sign('ada'), await keys.sign('root')];
    for (const headers of [{}, FORGED, { connection: 'X-Privsync-User, X-Privsync-Tenant' }]) {
      for (const line of ['GET /acme/products?page=2', 'DELETE /acme/vendors/v1/products/p1']) {
        expect(await visit(ada, line, headers)).toEqual({ 'x-privsync-user': 'ada', 'x-privsync-tenant': 'acme' });
      }
      expect(await visit(root, 'GET /acme/products', headers)).toEqual({ 'x-privsync-user': 'root' });
    }
  });

  test.each([
    'GET /globex/products',
    'GET /globex/products?tenantId=acme&/tenant/acme',
    'DELETE /acme/products',
    'DELETE /acme/vendors/v2/products/p1?scope=VENDOR=v1',
    'DELETE /acme/vendors/v2/products/p1/../../../v1/products/p1',
    'DELETE /acme/vendors/v1%3F/products/p1',
    'DELETE /acme/vendors/%2576%2531/products/p1',
    'GET /globex/../acme/products',
    'GET /unlisted',
  ])('refuses %s', async (line) => {
    const ada = await keys.sign('ada');
    expect([await visit(ada, line), await visit(ada, line, FORGED)]).toEqual([403, 403]);
  });

  test('lets no other token through', async () => {
    for (const token of ['', 'x', OPERATOR_TOKEN, READ_TOKEN, await keys.sign('ada', { aud: 'other' })]) {
      expect(await visit(token, 'GET /acme/products', FORGED)).toBe(401);
    }
  });

  test('refuses the next request of a user who is locked, and everyone once privsync has stopped', async () => {
    await privsync.store.write([user('ada', { tenantId: 'acme', permissionIds: ['READ_PRODUCT'], locked: true }, 2)]);
    expect(await visit(await keys.sign('ada'), 'GET /acme/products')).toBe(403);
    await privsync.server.kill();
    expect(await visit(await keys.sign('root'), 'GET /acme/products')).toBe(statusInOutage);
  });
});
