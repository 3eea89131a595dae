import { type Cursor, MAX_NESTING, tooDeep } from "./cursor.js";
import type { Form, Naming } from "./tree.js";

/** What a word of the skeleton stands for. `nested` is the select list around a relation in brackets. */
export type Note = Form | ({ readonly kind: "naming" } & Naming) | { readonly kind: "nested" };

export interface Piece {
  /** DuckDB's spelling. Without one the piece becomes a placeholder, which DuckDB takes for a plain name. */
  readonly text?: string;
  readonly at: number;
  note?: Note;
}

/**
 * The query as DuckDB's parser sees it: its keywords and operators, with a placeholder for each name and literal.
 * DuckDB thus neither meets a word that only it reserves, nor gives a literal or a function its own meaning.
 */
export class Skeleton {
  readonly pieces: Piece[] = [];
  private depth = 0;

  write(text: string, at: number, note?: Note): Piece {
    const piece = { text, at, note };
    this.pieces.push(piece);
    return piece;
  }

  placeholder(at: number, note: Note): Piece {
    const piece = { at, note };
    this.pieces.push(piece);
    return piece;
  }

  /** Writes `note` as a call of whatever `writeArguments` writes. */
  call(at: number, note: Note, writeArguments: () => void): Piece {
    const piece = this.placeholder(at, note);
    this.bracket(at, writeArguments);
    return piece;
  }

  bracket(at: number, writeInside: () => void): void {
    this.write("(", at);
    writeInside();
    this.write(")", at);
  }

  /** Makes what was written from `index` on the argument of a call. */
  wrap(index: number, note: Note): void {
    const at = this.pieces[index]?.at ?? 0;
    this.pieces.splice(index, 0, { at, note }, { text: "(", at });
    this.write(")", at);
  }

  /** Items with commas between them. */
  list(cursor: Cursor, writeItem: () => void): void {
    writeItem();
    while (cursor.accept(",")) {
      this.write(",", cursor.at);
      writeItem();
    }
  }

  /** Copies the first of the phrases that comes next. */
  copy(cursor: Cursor, ...phrases: readonly string[]): string | undefined {
    const { at } = cursor;
    const phrase = cursor.accept(...phrases);
    if (phrase !== undefined) this.write(phrase, at);
    return phrase;
  }

  nested(cursor: Cursor, write: () => void): void {
    if (++this.depth > MAX_NESTING) throw tooDeep(cursor.sql, cursor.at);
    write();
    this.depth--;
  }

  /** The text, and each piece by its offset in it. A placeholder is `t` and its offset. */
  render(): { readonly text: string; readonly pieces: ReadonlyMap<number, Piece> } {
    const pieces = new Map<number, Piece>();
    let text = "";
    for (const piece of this.pieces) {
      pieces.set(text.length, piece);
      text += `${piece.text ?? `t${text.length}`} `;
    }
    return { text, pieces };
  }
}
