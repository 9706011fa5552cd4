import { cleanUp } from './cleanup';
import { startServers } from './servers';

export default async function setUp() {
  globalThis.stopServers = cleanUp;
  const { postgresUrl, temporalAddress } = await startServers();
  process.env.TEST_SERVERS = JSON.stringify({ postgresUrl, temporalAddress });
}
