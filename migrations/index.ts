import type { Knex } from 'knex';
import { up as entities } from './001-entities';
import { up as bulk } from './002-bulk';
import { up as inbox } from './003-inbox';
import { up as revisionIds } from './004-revision-ids';
import { up as ties } from './005-ties';
import { up as history } from './006-history';
import { up as feed } from './007-feed';
import { up as scim } from './008-scim';
import { up as restrictedRefs } from './009-restricted-refs';
import { up as scopes } from './010-scopes';
import { up as outcomes } from './011-outcomes';
import { up as feedBounds } from './012-feed-bounds';
import { up as validity } from './013-validity';
import { up as providers } from './014-providers';
import { up as processes } from './015-processes';
import { up as authors } from './016-authors';
import { up as feedPages } from './017-feed-pages';

/** In order. A released migration is never edited, and none is ever undone: add a new one instead. */
export const MIGRATIONS: Record<string, (knex: Knex) => Promise<void>> = {
  '001-entities': entities,
  '002-bulk': bulk,
  '003-inbox': inbox,
  '004-revision-ids': revisionIds,
  '005-ties': ties,
  '006-history': history,
  '007-feed': feed,
  '008-scim': scim,
  '009-restricted-refs': restrictedRefs,
  '010-scopes': scopes,
  '011-outcomes': outcomes,
  '012-feed-bounds': feedBounds,
  '013-validity': validity,
  '014-providers': providers,
  '015-processes': processes,
  '016-authors': authors,
  '017-feed-pages': feedPages,
};
