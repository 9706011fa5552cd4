import { readFileSync } from 'node:fs';
import { z } from 'zod';
import { describeError, PrivsyncError } from '../model/errors';

export type Environment = Record<string, string | undefined>;

export function invalidSetting(message: string): never {
  throw new PrivsyncError('CANNOT_START', message);
}

/** Reads the named variables, and reports every error at once. An empty one is unset. No value is ever quoted. */
export function parseEnvironment<Shape extends z.ZodRawShape>(
  env: Environment,
  shape: Shape,
): z.output<z.ZodObject<Shape>> {
  const given = Object.keys(shape).map((name) => [name, env[name]?.trim() || undefined]);
  const { success, data, error } = z.object(shape).safeParse(Object.fromEntries(given));
  return success
    ? data
    : invalidSetting(error.issues.map(({ path, message }) => `${String(path[0])} ${message}.`).join(' '));
}

/** Text that a function turns into something else, or refuses by throwing. */
export function converted<T>(
  convert: (text: string) => T,
  expectation: string | ((error: unknown) => string),
): z.ZodType<T> {
  return z.string().transform((text, context) => {
    try {
      return convert(text);
    } catch (error) {
      context.addIssue(typeof expectation === 'string' ? expectation : expectation(error));
      return z.NEVER;
    }
  });
}

export function wholeNumber(min: number, max: number): z.ZodType<number> {
  const error = `must be a whole number from ${min} to ${max}`;
  return z.coerce.number({ error }).int({ error, abort: true }).min(min, { error }).max(max, { error });
}

export function urlOf(protocol: RegExp, example: string): z.ZodType<string> {
  const error = `must be set to a URL such as ${example}`;
  return z.string({ error }).refine((text) => protocol.test(text) && URL.canParse(text), { error });
}

/**
 * Why a file could not be used, without its path or its lines. A key may have been given in place of the path, and a
 * parser of TOML quotes the lines around a fault.
 */
export function describeFileError(error: unknown): string {
  return describeError(error).replace(/, open '.*| \d+: .*/, '');
}

export const fileContent = converted(
  (path) => readFileSync(path),
  (error) => `names a file that cannot be read (${describeFileError(error)})`,
);
