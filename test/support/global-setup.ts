import { cleanUp } from './cleanup';
import { createTemplate } from './database';
import { startServers } from './servers';

export default async function setUp() {
  globalThis.stopServers = cleanUp;
  // Autovacuum would go on visiting the databases of all the files that have ended.
  const { postgresUrl, temporalAddress } = await startServers({ postgresSettings: ['autovacuum=off'] });
  const template = await createTemplate(postgresUrl);
  process.env.TEST_SERVERS = JSON.stringify({ postgresUrl, temporalAddress, template });
}
