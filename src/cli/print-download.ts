import { CliError } from './exit';
import { write } from './output';

/** Prints a file as it arrives. `name` begins the error if it breaks off. */
export async function printDownload(file: AsyncIterable<Buffer>, name: string): Promise<void> {
  try {
    for await (const chunk of file) await write(chunk);
  } catch {
    throw new CliError(`${name} broke off, and is incomplete. Run it again.`);
  }
}
