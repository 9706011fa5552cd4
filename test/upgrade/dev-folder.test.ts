import { createTemporalClient } from '../../src/temporal/client';
import { onCleanUp, tempFolder } from '../support/cleanup';
import { devPorts, startDev } from '../support/dev';
import { eventually } from '../support/eventually';
import { permission, role, user } from '../support/messages';
import { findRelease } from '../support/release';

test("today's dev opens the release's folder, finds its waiting workflow and wakes it", async () => {
  const { ports, flags } = await devPorts();
  const args = ['--data-dir', tempFolder(), ...flags];
  const temporal = createTemporalClient({ connectionOptions: { address: `127.0.0.1:${ports['temporal-port']}` } });
  onCleanUp(() => temporal.connection.close());
  const untilListed = (query: string) =>
    eventually(async () =>
      expect((await temporal.workflow.count(`PrivsyncTenant = 'acme' AND ${query}`)).count).toBe(1),
    );
  const waiting = "PrivsyncState = 'waiting' AND PrivsyncWaitingFor = 'role:late'";

  const before = await startDev(args, [process.execPath, (await findRelease()).main]);
  await before.api.send(permission('READ'), user('ada', { tenantId: 'acme', roleIds: ['late'] }));
  await untilListed(waiting);
  await before.kill('SIGINT');

  const today = await startDev(args);
  await untilListed(waiting);
  await today.api.send(role('late', { permissionIds: ['READ'] }));
  expect(await temporal.workflow.getHandle('user:ada').result()).toMatchObject({
    outcome: 'created',
    privileges: { summary: { authorities: ['READ'] } },
  });
  await untilListed("PrivsyncState = 'synced'");
  expect((await today.kill('SIGINT')).status).toBe(0);
});
