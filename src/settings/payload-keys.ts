import { createSecretKey, type KeyObject } from 'node:crypto';
import { invalidSetting } from './parse';

/** A `KeyObject` keeps its bytes out of anything that prints the settings. */
export interface PayloadKey {
  id: string;
  secret: KeyObject;
}

/** An id, a colon, and 32 bytes in either of the two base64 alphabets. */
const ENTRY = /^([\w.-]{1,64}):([\w+/-]{43}=?)$/;

/** Reads `PRIVSYNC_PAYLOAD_KEYS`. An invalid entry is named by its position, since any part may be a key. */
export function readPayloadKeys(text: string | undefined): PayloadKey[] {
  if (!text?.trim()) return [];
  const keys = text.split(',').map((entry, index) => {
    const [, id, base64] = ENTRY.exec(entry.trim()) ?? [];
    if (id && base64) return { id, secret: createSecretKey(Buffer.from(base64, 'base64')) };
    return invalidSetting(
      `PRIVSYNC_PAYLOAD_KEYS must be id:key pairs separated by commas, and entry ${index + 1} is not one. ` +
        'An id has up to 64 letters, digits, dots, dashes and underscores. ' +
        'A key is 32 bytes in base64; make one with `openssl rand -base64 32`.',
    );
  });
  if (new Set(keys.map(({ id }) => id)).size < keys.length) {
    invalidSetting('PRIVSYNC_PAYLOAD_KEYS has two keys with one id. Give each key an id of its own.');
  }
  return keys;
}
