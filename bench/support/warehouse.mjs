import { once } from "node:events";
import { appendFileSync } from "node:fs";
import { createServer } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { Sandbox } from "../../dist/sandbox/index.js";

/**
 * Takes two-phase loads, counts their lines and discards them. A sandbox behind it describes the tables, so that
 * every check of a real load is made. `loadMs` makes each load take that long.
 */
export async function startDiscardingWarehouse(flavor, tables) {
  const sandbox = await Sandbox.start({ flavor, init: `CREATE DATABASE bench; ${tables}` });
  const transactions = new Map();
  let keepIn;

  const warehouse = {
    sandbox,
    committedRows: 0,
    loadMs: 0,
    onCommit: () => {},
    /** Forgets all loads. With a path, the next bodies are appended to that file. */
    reset(path) {
      transactions.clear();
      keepIn = path;
      warehouse.committedRows = 0;
    },
    options(table) {
      const address = `127.0.0.1:${server.address().port}`;
      const own =
        flavor === "doris"
          ? { "doris.fenodes": address, "doris.sink.properties.compress_type": "none" }
          : { "starrocks.fe.http.url": address };
      return { ...sandbox.connectorOptions(table), ...own };
    },
    async close() {
      server.close().closeAllConnections();
      await sandbox.close();
    },
  };

  async function receive(request, label) {
    let rows = 0;
    const kept = [];
    for await (const chunk of request) {
      for (let at = chunk.indexOf(10); at >= 0; at = chunk.indexOf(10, at + 1)) rows++;
      if (keepIn !== undefined) kept.push(chunk);
    }
    // Whole, as the members of a group load side by side.
    for (const chunk of kept) appendFileSync(keepIn, chunk);
    if (warehouse.loadMs > 0) await sleep(warehouse.loadMs);
    transactions.set(label, {
      id: transactions.size + 1,
      rows,
      state: flavor === "doris" ? "PRECOMMITTED" : "PREPARED",
    });
    return counts(label);
  }

  function counts(label) {
    const { id, rows } = transactions.get(label);
    return { TxnId: id, Label: label, NumberTotalRows: rows, NumberLoadedRows: rows, NumberFilteredRows: 0 };
  }

  function finish(label, state) {
    const transaction = transactions.get(label);
    if (!transaction?.state.startsWith("PRE")) return;
    transaction.state = state;
    if (state !== "VISIBLE") return;
    warehouse.committedRows += transaction.rows;
    warehouse.onCommit(transaction.rows);
  }

  async function answer(request) {
    const { pathname, searchParams } = new URL(request.url, "http://localhost");
    const { txn_id, txn_operation, authorization } = request.headers;
    const label = request.headers.label ?? [...transactions.keys()][txn_id - 1];
    const call = pathname.split("/").at(-1);
    switch (call) {
      case "begin":
        return { Status: "OK" };
      case "load":
        return { Status: "OK", ...(await receive(request, label)) };
      case "prepare":
        return { Status: "OK", ...counts(label) };
      case "commit":
      case "rollback":
        finish(label, call === "commit" ? "VISIBLE" : "ABORTED");
        return { Status: "OK" };
      case "_stream_load":
        return { Status: "Success", ...(await receive(request, label)) };
      case "_stream_load_2pc":
        finish(label, txn_operation === "commit" ? "VISIBLE" : "ABORTED");
        return { status: "Success" };
      case "get_load_state": {
        const state = transactions.get(searchParams.get("label"))?.state ?? "UNKNOWN";
        return flavor === "doris" ? { code: 0, data: state } : { status: "OK", state };
      }
      default:
        return (await fetch(`http://${sandbox.httpAddress}${request.url}`, { headers: { authorization } })).json();
    }
  }

  const server = createServer((request, response) =>
    answer(request).then(
      (reply) => response.end(JSON.stringify(reply)),
      (error) => response.writeHead(500).end(String(error)),
    ),
  );
  await once(server.listen(0, "127.0.0.1"), "listening");
  return warehouse;
}
