import type { Rejection } from '../model/change';
import { MAX_MESSAGE_BYTES, TOO_LARGE } from './limits';
import { rejection } from './rejection';

/** One message's bytes, or the reason why they could not be had. `line` is where it starts. */
export type Frame = { line: number; bytes: Buffer } | { line: number; error: Rejection };

const byteOf = (character: string): number => character.charCodeAt(0);
const NEWLINE = byteOf('\n');
const QUOTE = byteOf('"');
const BACKSLASH = byteOf('\\');
const COMMA = byteOf(',');
const COLON = byteOf(':');
const OPEN_OBJECT = byteOf('{');
const CLOSE_OBJECT = byteOf('}');
const OPEN_LIST = byteOf('[');
const CLOSE_LIST = byteOf(']');

const isBlank = (byte: number): boolean => byte === 0x20 || byte === NEWLINE || byte === 0x0d || byte === 0x09;

const UNCLOSED = rejection('INVALID_JSON', null, 'is in a JSON array that is never closed; the input may be cut short');

/**
 * Finds where messages start and end in JSON Lines, a JSON array or indented objects, holding at most one message.
 * It does not validate: a streaming parser would stop at the first broken message, and lose its neighbours.
 */
export class Splitter {
  line = 1;
  /** Bytes read since the last message that was whole and within the limit. */
  sinceLastMessage = 0;

  private layout: 'unknown' | 'array' | 'sequence' = 'unknown';
  private frames: Frame[] = [];
  private parts: Buffer[] = [];
  private size = 0;
  /** The line on which the open message started, or 0 between messages. */
  private startLine = 0;
  private isObject = false;
  private spansLines = false;
  private depth = 0;
  private inString = false;
  private escaped = false;
  /** The last byte outside strings that was not blank, and how many blanks follow the newline after it, if any. */
  private previous = 0;
  private indent = -1;

  push(chunk: Buffer): Frame[] {
    let start = 0;
    for (let at = 0; at < chunk.length; at++) {
      const byte = chunk[at] as number;
      if (this.inString && byte !== NEWLINE) {
        if (this.escaped) this.escaped = false;
        else if (byte === BACKSLASH) this.escaped = true;
        else if (byte === QUOTE) this.inString = false;
        continue;
      }
      if (this.startLine > 0 && this.endsBefore(byte)) this.finish(chunk.subarray(start, at));
      if (byte === NEWLINE) {
        this.line++;
        this.indent = 0;
        this.inString = this.escaped = false;
      } else if (isBlank(byte)) {
        if (this.indent >= 0) this.indent++;
      } else if (this.startLine > 0) {
        this.advance(byte);
      } else if (this.begin(byte)) {
        start = at;
      }
    }
    if (this.startLine > 0) this.keep(chunk.subarray(start));
    this.sinceLastMessage += chunk.length;
    return this.frames.splice(0);
  }

  end(): Frame[] {
    if (this.startLine > 0) this.finish(Buffer.alloc(0));
    if (this.layout === 'array') this.frames.push({ line: this.line, error: UNCLOSED });
    return this.frames.splice(0);
  }

  private endsBefore(byte: number): boolean {
    if (this.layout === 'array') return this.depth <= 0 && (byte === COMMA || byte === CLOSE_LIST);
    if (byte === NEWLINE) return this.depth <= 0 || !this.isObject || (this.inString && !this.spansLines);
    if (this.indent < 0 || isBlank(byte)) return false;
    // An object is open at the start of a line. Either it is indented, or the line before was cut short.
    const expectsValue = this.previous === COLON || this.previous === OPEN_LIST || this.previous === COMMA;
    if (byte === OPEN_OBJECT) return !(expectsValue && (this.spansLines || this.indent > 0));
    if (byte === QUOTE) return !(expectsValue || this.previous === OPEN_OBJECT || this.spansLines);
    return !(this.spansLines || this.indent > 0 || byte === CLOSE_OBJECT || byte === CLOSE_LIST || byte === COMMA);
  }

  /** Starts a message at this byte, unless it is the punctuation of the enclosing array. */
  private begin(byte: number): boolean {
    if (this.layout === 'unknown') {
      this.layout = byte === OPEN_LIST ? 'array' : 'sequence';
      if (byte === OPEN_LIST) return false;
    }
    if (this.layout === 'array' && (byte === COMMA || byte === CLOSE_LIST)) {
      if (byte === CLOSE_LIST) this.layout = 'unknown';
      return false;
    }
    this.startLine = this.line;
    this.isObject = byte === OPEN_OBJECT;
    this.depth = 0;
    this.advance(byte);
    this.spansLines = false;
    return true;
  }

  private advance(byte: number): void {
    if (byte === QUOTE) this.inString = true;
    else if (byte === OPEN_OBJECT || byte === OPEN_LIST) this.depth++;
    else if (byte === CLOSE_OBJECT || byte === CLOSE_LIST) this.depth--;
    if (this.indent >= 0) this.spansLines = true;
    this.indent = -1;
    this.previous = byte;
  }

  private keep(part: Buffer): void {
    if (this.size > MAX_MESSAGE_BYTES) return;
    this.size += part.length;
    this.parts.push(part);
    if (this.size <= MAX_MESSAGE_BYTES) return;
    this.parts = [];
    this.frames.push({ line: this.startLine, error: TOO_LARGE });
  }

  private finish(lastPart: Buffer): void {
    this.keep(lastPart);
    if (this.size <= MAX_MESSAGE_BYTES) {
      this.frames.push({ line: this.startLine, bytes: this.parts.length === 1 ? lastPart : Buffer.concat(this.parts) });
      this.sinceLastMessage = 0;
    }
    this.parts = [];
    this.size = this.startLine = 0;
  }
}
