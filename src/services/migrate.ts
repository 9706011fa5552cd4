import type { Resources } from '../resources';
import { migrate } from '../store/migrate';
import { addSearchAttributes } from '../temporal/search-attributes';

/** Brings the schema and the namespace up to date, and says what that took. */
export async function migrateAll({ db, temporal, settings }: Resources): Promise<string[]> {
  const done = (await migrate(db, settings.databaseUrl)).map((name) => `Applied the migration ${name}.`);
  if (await addSearchAttributes(temporal)) done.push('Added the search attributes.');
  return done;
}
