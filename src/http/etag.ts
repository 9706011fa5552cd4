import { hash } from 'node:crypto';
import { toContent } from '../model/content';
import type { Role } from '../model/entities';
import { PrivsyncError } from '../model/errors';

/** It is a digest of the content and not the version, so a message that changes nothing does not fail an edit. */
export function etagOf(role: Role): string {
  return `"${hash('sha256', JSON.stringify(toContent('role', role)), 'base64url')}"`;
}

/** A weak tag is taken too, since a proxy that compresses an answer weakens its tag. */
export function assertMatches(ifMatch: string | undefined, role: Role): void {
  const tags = ifMatch?.split(',').map((tag) => tag.trim().replace(/^W\//, ''));
  if (!tags || tags.includes('*') || tags.includes(etagOf(role))) return;
  throw new PrivsyncError('ROLE_CHANGED', 'The role has changed since it was read. Read it again.');
}
