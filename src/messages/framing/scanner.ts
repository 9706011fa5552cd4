import type { Rejection } from '../../model/change';
import { MAX_PARSED_BYTES, TOO_LARGE } from '../limits';

/* The parts from which a file is cut into messages. Unlike a parser, they go on past invalid JSON. */

/**
 * One message's bytes, or the reason why they could not be had. `line` is where it starts, and `otherLine` is an
 * earlier one that it contradicts.
 */
export type Frame = { line: number; bytes: Buffer } | { line: number; otherLine?: number; error: Rejection };

/** How many frames a reader gives at a time, if they are all at hand. */
export const FRAMES_AT_ONCE = 500;

const byteOf = (character: string): number => character.charCodeAt(0);
const NEWLINE = byteOf('\n');
const RETURN = byteOf('\r');
const BACKSLASH = byteOf('\\');
export const QUOTE = byteOf('"');
export const COMMA = byteOf(',');
export const COLON = byteOf(':');
export const OPEN_OBJECT = byteOf('{');
export const CLOSE_OBJECT = byteOf('}');
export const OPEN_LIST = byteOf('[');
export const CLOSE_LIST = byteOf(']');

/** Follows lines, strings and nesting through JSON, a byte at a time. */
export class Scanner {
  depth = 0;
  private inString = false;
  private escaped = false;
  private afterReturn = false;

  constructor(public line = 1) {}

  /** `text` is inside a string. A line break ends a string, so that a lost quote costs only its line. */
  classify(byte: number): 'text' | 'break' | 'blank' | 'token' {
    if (byte === NEWLINE || byte === RETURN) {
      if (byte === RETURN || !this.afterReturn) this.line++;
      this.afterReturn = byte === RETURN;
      this.inString = this.escaped = false;
      return 'break';
    }
    this.afterReturn = false;
    if (!this.inString) return byte === 0x20 || byte === 0x09 ? 'blank' : 'token';
    if (this.escaped) this.escaped = false;
    else if (byte === BACKSLASH) this.escaped = true;
    else if (byte === QUOTE) this.inString = false;
    return 'text';
  }

  /** The index of the next byte that needs classifying. Most bytes are plain text in a string, so this saves time. */
  skipText(chunk: Buffer, from: number): number {
    if (!this.inString || this.escaped) return from;
    let at = from;
    for (; at < chunk.length - 1; at++) {
      const byte = chunk[at] as number;
      if (byte === QUOTE || byte === BACKSLASH || byte <= RETURN) break;
    }
    return at;
  }

  /** Moves past a token. It is apart from `classify`, so that a reader can see the depth before the token. */
  pass(token: number): void {
    if (token === QUOTE) this.inString = true;
    else if (token === OPEN_OBJECT || token === OPEN_LIST) this.depth++;
    else if (token === CLOSE_OBJECT || token === CLOSE_LIST) this.depth--;
  }
}

/** Makes one frame of a value. It holds nothing of a value that is too large. */
export class Collector {
  size = 0;
  protected parts: Buffer[] = [];

  constructor(
    readonly line: number,
    protected readonly frames: Frame[],
  ) {}

  add(part: Buffer): void {
    this.size += part.length;
    if (this.size <= MAX_PARSED_BYTES) this.parts.push(part);
    else this.parts = [];
  }

  bytes(): Buffer | undefined {
    if (this.parts.length > 1) this.parts = [Buffer.concat(this.parts)];
    return this.parts[0];
  }

  close(): void {
    const bytes = this.bytes();
    this.frames.push(bytes ? { line: this.line, bytes } : { line: this.line, error: TOO_LARGE });
  }
}

/** Cuts a list into its items. It is made just after the scanner has passed the opening bracket. */
export class ListSplitter {
  private readonly depth: number;
  private item: Collector | undefined;

  constructor(
    private readonly scanner: Scanner,
    private readonly openItem: (line: number) => Collector | undefined,
  ) {
    this.depth = scanner.depth;
  }

  /** Gives the index of the list's closing bracket, or the chunk's length if it is yet to come. */
  push(chunk: Buffer, from: number): number {
    const { scanner, depth } = this;
    let start = from;
    for (let at = from; at < chunk.length; at++) {
      at = scanner.skipText(chunk, at);
      const byte = chunk[at] as number;
      if (scanner.classify(byte) !== 'token') continue;
      if (scanner.depth <= depth && (byte === COMMA || byte === CLOSE_LIST)) {
        this.item?.add(chunk.subarray(start, at));
        this.end();
        scanner.depth = byte === COMMA ? depth : depth - 1;
        if (byte === CLOSE_LIST) return at;
        continue;
      }
      if (!this.item) {
        this.item = this.openItem(scanner.line);
        start = at;
      }
      scanner.pass(byte);
    }
    this.item?.add(chunk.subarray(start));
    return chunk.length;
  }

  end(): void {
    this.item?.close();
    this.item = undefined;
  }
}
