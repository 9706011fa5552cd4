import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { tempFolder } from './cleanup';

/** A self-signed certificate for this machine, which serves as its own authority and for both ends. */
export function createCertificate() {
  const folder = tempFolder();
  const [cert, key, both] = ['cert.pem', 'key.pem', 'both.pem'].map((name) => join(folder, name));
  const args =
    'req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=localhost -addext subjectAltName=DNS:localhost,IP:127.0.0.1';
  execFileSync('openssl', [...args.split(' '), '-out', cert, '-keyout', key], { stdio: 'ignore' });
  writeFileSync(both, Buffer.concat([readFileSync(key), readFileSync(cert)]));
  return { cert, key, both };
}
