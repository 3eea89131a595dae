/** Avro to JSON text. The usual library replaces invalid UTF-8, and runs out of memory on a damaged array length. */
import { CONNECT_TIMES, VARIABLE_DECIMAL } from "../debezium/logical-types.js";
import { bytesJson, dateJson, decimalJson, floatJson, timeJson, timestampJson } from "../transcoder.js";
import { AvroInput } from "./input.js";
import { type AvroField, type AvroRecord, type AvroScalar, type AvroType, branchesOf } from "./schema.js";

type Read = (input: AvroInput) => string;

const LOGICAL_TIMES = new Map<string, (count: bigint) => string>([
  ["date", (days) => dateJson(Number(days))],
  ...([3, 6, 9] as const).flatMap((unit): [string, (count: bigint) => string][] => {
    const name = { 3: "millis", 6: "micros", 9: "nanos" }[unit];
    return [
      [`time-${name}`, (count) => timeJson(count, unit)],
      [`timestamp-${name}`, (count) => timestampJson(count, unit, "Z")],
      [`local-timestamp-${name}`, (count) => timestampJson(count, unit, "")],
    ];
  }),
]);

export interface DecoderSettings {
  /** Gives fields their newer names, by its aliases, and the defaults of those that the writer lacks. */
  readonly reader?: AvroType;
  /** The messages are Debezium's, in which Kafka Connect's timestamps are no instants. */
  readonly debezium?: boolean;
}

export function avroDecoder(writer: AvroType, settings: DecoderSettings): (body: Buffer) => string {
  const read = new Compiler(settings.debezium ?? false).compile(writer, settings.reader);
  return (body) => {
    const input = new AvroInput(body);
    const json = read(input);
    input.end();
    return json;
  };
}

class Compiler {
  /** By writer and reader, so that a record can hold itself. */
  private readonly records = new Map<AvroRecord, Map<AvroRecord | undefined, Read>>();

  constructor(private readonly debezium: boolean) {}

  compile(writer: AvroType, reader: AvroType | undefined): Read {
    const peers = reader === undefined ? [] : branchesOf(reader);
    switch (writer.kind) {
      case "union": {
        const branches = writer.branches.map((branch) => this.compile(branch, reader));
        return (input) => input.pick(branches)(input);
      }
      case "enum": {
        const symbols = writer.symbols.map((symbol) => JSON.stringify(symbol));
        return (input) => input.pick(symbols);
      }
      case "array":
      case "map": {
        const peer = peers.find(({ kind }) => kind === writer.kind);
        const read = this.compile(writer.element, peer && "element" in peer ? peer.element : undefined);
        if (writer.kind === "array") return (input) => `[${input.items(() => read(input))}]`;
        return (input) => `{${input.items(() => `${JSON.stringify(input.string())}:${read(input)}`)}}`;
      }
      case "record": {
        if (writer.name === VARIABLE_DECIMAL) return readVariableDecimal;
        const records = peers.filter((peer) => peer.kind === "record");
        return this.record(
          writer,
          records.length === 1 ? records[0] : records.find(({ name }) => name === writer.name),
        );
      }
      default:
        return this.scalar(writer);
    }
  }

  private record(writer: AvroRecord, reader: AvroRecord | undefined): Read {
    const compiled = this.records.get(writer) ?? new Map<AvroRecord | undefined, Read>();
    const known = compiled.get(reader);
    if (known !== undefined) return known;
    const members: { readonly key: string; readonly read: Read }[] = [];
    const read: Read = (input) => {
      input.enter();
      let json = "{";
      for (const member of members) json += member.key + member.read(input);
      input.leave();
      return `${json}}`;
    };
    this.records.set(writer, compiled.set(reader, read));

    const add = (name: string, read: Read): void => {
      members.push({ key: `${members.length === 0 ? "" : ","}${JSON.stringify(name)}:`, read });
    };
    const peers = new Map(reader?.fields.map((field) => [writtenAs(field, writer) ?? field, field]));
    for (const field of writer.fields) {
      const peer = peers.get(field);
      peers.delete(field);
      add(peer?.name ?? field.name, this.compile(field.type, peer?.type));
    }
    for (const absent of peers.values()) {
      const json = this.defaultJson(absent.type, absent.default);
      if (absent.default !== undefined) add(absent.name, () => json);
    }
    return read;
  }

  private scalar(type: AvroScalar): Read {
    switch (type.kind) {
      case "null":
        return () => "null";
      case "boolean":
        return (input) => ["false", "true"][input.byte()] ?? input.fail();
      case "float":
        return (input) => floatJson(input.take(4).readFloatLE());
      case "double":
        return (input) => floatJson(input.take(8).readDoubleLE());
      case "string":
        return (input) => JSON.stringify(input.string());
      case "bytes":
        return (input) => binaryJson(type, input.bytes());
      case "fixed":
        return (input) => binaryJson(type, input.take(type.size ?? 0));
      default: {
        const time = this.timeOf(type);
        return time ? (input) => time(BigInt(input.long())) : (input) => String(input.long());
      }
    }
  }

  private timeOf({ logicalType = "", connectName = "" }: AvroScalar): ((count: bigint) => string) | undefined {
    const logical = LOGICAL_TIMES.get(logicalType);
    const connect = CONNECT_TIMES.get(connectName);
    return this.debezium ? (connect ?? logical) : (logical ?? connect);
  }

  private defaultJson(type: AvroType, value: unknown): string {
    if (value === null || value === undefined) return "null";
    const object = (members: [string, string][]): string =>
      `{${members.map(([key, json]) => `${JSON.stringify(key)}:${json}`)}}`;
    const given = new Map(typeof value === "object" ? Object.entries(value) : []);
    switch (type.kind) {
      case "union":
        return this.defaultJson(branchesOf(type)[0] ?? { kind: "null" }, value);
      case "array":
        return `[${[...given.values()].map((element) => this.defaultJson(type.element, element))}]`;
      case "map":
        return object([...given].map(([key, element]) => [key, this.defaultJson(type.element, element)]));
      case "record":
        return object(
          type.fields.map((field) => [
            field.name,
            this.defaultJson(field.type, given.has(field.name) ? given.get(field.name) : field.default),
          ]),
        );
      case "bytes":
      case "fixed":
        return binaryJson(type, Buffer.from(String(value), "latin1"));
      case "int":
      case "long":
        return this.timeOf(type)?.(BigInt(String(value))) ?? String(value);
      default:
        return JSON.stringify(value);
    }
  }
}

function writtenAs({ name, aliases }: AvroField, { fields }: AvroRecord): AvroField | undefined {
  return fields.find((field) => field.name === name) ?? fields.find((field) => aliases.includes(field.name));
}

function readVariableDecimal(input: AvroInput): string {
  const scale = Number(input.long());
  return decimalJson(input.bytes(), scale);
}

function binaryJson({ logicalType, scale = 0 }: AvroScalar, bytes: Buffer): string {
  if (logicalType === "decimal") return decimalJson(bytes, scale);
  if (logicalType !== "uuid") return bytesJson(bytes);
  return `"${bytes.toString("hex").replace(/^(.{8})(.{4})(.{4})(.{4})/, "$1-$2-$3-$4-")}"`;
}
