import { rejection } from '../rejection';
import {
  CLOSE_LIST,
  CLOSE_OBJECT,
  COLON,
  COMMA,
  Collector,
  type Frame,
  ListSplitter,
  OPEN_LIST,
  OPEN_OBJECT,
  QUOTE,
  Scanner,
} from './scanner';
import { Unwrapper, type Wrapping } from './wrappers';

const UNCLOSED = rejection('INVALID_JSON', null, 'is in a JSON array that is never closed; the input may be cut short');
const FRAGMENT = rejection(
  'INVALID_JSON',
  null,
  'is not valid JSON: it is part of a broken message, or text follows it',
);

/** A value larger than this is not held back to see what follows it. */
const MAX_HELD_BYTES = 64 * 1024;

const expectsValue = (previous: number): boolean => previous === COLON || previous === OPEN_LIST || previous === COMMA;
const followsValue = (byte: number): boolean => byte === COMMA || byte === CLOSE_OBJECT || byte === CLOSE_LIST;

/** An object or an array at the top of the input. */
interface Value {
  line: number;
  indent: number;
  /** The index of its first frame. */
  firstFrame: number;
  bytesSinceStart: number;
  /** It is the first, or follows something broken, so it may be nested in a message whose start is lost. */
  isSuspect: boolean;
  /** Its lines that start an object at the margin. If it proves to be cut short, each starts a message of its own. */
  cuts: { offset: number; line: number; depth: number }[] | undefined;
}

/**
 * Finds the messages in JSON Lines, a JSON array or indented objects, holding little more than one. A broken message
 * costs only itself, and nothing that is nested in it is taken for a message.
 */
export class Splitter {
  readonly scanner = new Scanner();
  private readonly frames: Frame[] = [];
  /** A `line` holds no object, and is left to the decoder. A `fragment` is a later line of something broken. */
  private state: 'between' | 'object' | 'line' | 'fragment' = 'between';
  private collector: Collector | undefined;
  private list: ListSplitter | undefined;
  /** The value that is open, or that has closed and may yet prove to be a fragment. */
  private value: Value | undefined;
  private last: 'nothing' | 'array' | 'object' | 'broken' = 'nothing';
  /** The last token, and how many blanks follow the line break after it. -1 if there has been no break. */
  private previous = 0;
  private indent = 0;

  constructor(private readonly wrapping: Wrapping) {}

  push(chunk: Buffer): Frame[] {
    const { scanner } = this;
    let start = 0;
    for (let at = 0; at < chunk.length; at++) {
      if (this.list) {
        at = this.list.push(chunk, at);
        if (at < chunk.length) this.list = undefined;
        continue;
      }
      at = scanner.skipText(chunk, at);
      const byte = chunk[at] as number;
      const sort = scanner.classify(byte);
      if (sort === 'text') continue;
      if (sort === 'break') {
        if (this.state === 'line' || this.state === 'fragment') this.close(chunk.subarray(start, at), 'broken');
        this.indent = 0;
      } else if (sort === 'blank') {
        if (this.indent >= 0) this.indent++;
      } else {
        if (this.state === 'object' && this.breaksAt(byte, at - start)) this.close(chunk.subarray(start, at), 'broken');
        if (this.state === 'between') {
          start = at;
          this.begin(byte);
        } else scanner.pass(byte);
        this.previous = byte;
        this.indent = -1;
        if (this.state === 'object' && scanner.depth === 0) this.close(chunk.subarray(start, at + 1), 'object');
      }
    }
    this.collector?.add(chunk.subarray(start));
    return this.release(chunk.length);
  }

  end(): Frame[] {
    if (this.collector) this.close(Buffer.alloc(0), 'broken');
    this.list?.end();
    if (this.list) this.frames.push({ line: this.scanner.line, error: UNCLOSED });
    return this.takeFrames();
  }

  /** Gives every frame so far, also those that were held back. */
  takeFrames(): Frame[] {
    return this.frames.splice(0);
  }

  /**
   * Gives the frames that later input cannot change. A value that is a whole line is given at once, since a live pipe
   * may send no more.
   */
  private release(bytes: number): Frame[] {
    const { value } = this;
    if (!value) return this.takeFrames();
    value.bytesSinceStart += bytes;
    const isWholeLine = !this.list && this.state === 'between' && this.indent >= 0 && value.indent === 0;
    const count = value.bytesSinceStart > MAX_HELD_BYTES + bytes || isWholeLine ? this.frames.length : value.firstFrame;
    value.firstFrame = 0;
    return this.frames.splice(0, count);
  }

  /** Whether this token shows that the open object was cut short before it. */
  private breaksAt(byte: number, offsetInChunk: number): boolean {
    const { previous, scanner } = this;
    const value = this.value as Value;
    const isAtMargin = this.indent >= 0 && this.indent <= value.indent;
    if (isAtMargin && byte === OPEN_OBJECT && expectsValue(previous)) {
      // Only what follows can say whether this is nested, or the next message.
      const offset = (this.collector as Collector).size + offsetInChunk;
      value.cuts?.push({ offset, line: scanner.line, depth: scanner.depth });
      return false;
    }
    if (isAtMargin && !followsValue(byte) && !expectsValue(previous) && !(byte === QUOTE && previous === OPEN_OBJECT)) {
      return true;
    }
    // If the object goes on at the margin, or after a line that looked like a message, it just lacks indentation.
    if ((isAtMargin && byte !== CLOSE_OBJECT) || scanner.depth === value.cuts?.at(-1)?.depth) value.cuts = undefined;
    return false;
  }

  private begin(byte: number): void {
    const { scanner, frames, value, indent } = this;
    const opensList = byte === OPEN_LIST && (this.last === 'nothing' || this.last === 'array');
    const opensValue = opensList || byte === OPEN_OBJECT;
    if (value && !opensValue && (indent < 0 || (value.isSuspect && followsValue(byte)))) {
      frames.length = value.firstFrame;
      frames.push({ line: value.line, error: FRAGMENT });
      this.last = 'broken';
    }
    scanner.depth = 0;
    scanner.pass(byte);
    const { line } = scanner;
    const isAfterBroken = this.last === 'broken';
    const isNested =
      isAfterBroken && (opensValue ? indent > 0 && expectsValue(this.previous) : indent !== 0 || followsValue(byte));
    if (isNested || !opensValue) {
      this.value = undefined;
      this.state = isNested ? 'fragment' : 'line';
      if (!isNested) this.collector = new Collector(line, frames);
      else if (opensValue) frames.push({ line, error: FRAGMENT });
      return;
    }
    const isSuspect = isAfterBroken || this.last === 'nothing';
    // If this value proves to be a fragment, so are the lines that were just cut out of a broken message: that
    // message may only have lost a comma.
    const firstFrame = value?.cuts?.length ? value.firstFrame + 1 : frames.length;
    this.value = { line, indent: Math.max(indent, 0), firstFrame, bytesSinceStart: 0, isSuspect, cuts: [] };
    if (opensList) {
      this.list = new ListSplitter(scanner, (itemLine) => new Unwrapper(itemLine, frames, this.wrapping));
      this.last = 'array';
    } else {
      this.state = 'object';
      this.collector = new Unwrapper(line, frames, this.wrapping);
    }
  }

  private close(lastPart: Buffer, as: 'object' | 'broken'): void {
    const { collector, value } = this;
    collector?.add(lastPart);
    const bytes = as === 'broken' && value?.cuts?.length ? collector?.bytes() : undefined;
    if (value?.cuts && bytes) {
      [{ offset: 0, line: value.line }, ...value.cuts].forEach(({ offset, line }, index) => {
        const piece = new Unwrapper(line, this.frames, this.wrapping);
        piece.add(bytes.subarray(offset, value.cuts?.[index]?.offset));
        piece.close();
      });
    } else collector?.close();
    if (as === 'broken' && !bytes) this.value = undefined;
    this.collector = undefined;
    this.state = 'between';
    this.last = as;
  }
}
