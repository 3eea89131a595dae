import { execFile } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import mysql from "mysql2/promise";
import { expect, onTestFinished, test } from "vitest";
import { Sandbox } from "../../src/sandbox/index.js";
import { startCli } from "../support/cli.js";
import { tempDirectory } from "../support/temp.js";
import { findTool } from "../support/tools.js";
import { serve, TABLE } from "./client.js";

const mariadb = findTool("mariadb");

test.runIf(mariadb)("the mariadb client creates, fills and reads a table of `millrace sandbox`", async () => {
  const init = join(tempDirectory(), "init.sql");
  writeFileSync(init, "CREATE DATABASE `test`;");
  const command = startCli(["sandbox", "--http-port", "0", "--query-port", "0", "--init", init]);
  const [, port] = await command.until(() => /MySQL +127.0.0.1:(\d+)/.exec(command.output.stdout));
  const sql = `
    CREATE TABLE \`test\`.\`score_board\` (
      \`id\` int(11) NOT NULL COMMENT "", \`name\` varchar(65533) NULL DEFAULT "" COMMENT "",
      \`score\` int(11) NOT NULL DEFAULT "0" COMMENT ""
    ) ENGINE=OLAP PRIMARY KEY(\`id\`) COMMENT "OLAP" DISTRIBUTED BY HASH(\`id\`);
    USE test;
    INSERT INTO score_board VALUES (1, 'old', 1), (2, '陈静', 2), (1, NULL, 3);
    INSERT INTO score_board (id) VALUES (3);
    SELECT * FROM \`score_board\` ORDER BY id;
    SHOW TABLES;`;
  const flags = [
    "--no-defaults",
    "-h",
    "127.0.0.1",
    "-P",
    port,
    "-u",
    "root",
    "--default-character-set=utf8",
    "-e",
    sql,
  ];
  const { stdout } = await promisify(execFile)(mariadb, flags);
  expect(stdout).toBe("id\tname\tscore\n1\tNULL\t3\n2\t陈静\t2\n3\t\t0\nTables_in_test\nscore_board\n");
  expect((await command.kill("SIGTERM")).code).toBe(0);
});

test("logins, privileges and prepared statements over the MySQL protocol", async () => {
  const { sandbox } = await serve();
  await sandbox.query("CREATE USER 'reader'@'%' IDENTIFIED BY 'secret'; GRANT SELECT ON TABLE db.t TO USER reader");
  const [host, port] = sandbox.queryAddress.split(":");
  const connect = (password) =>
    mysql.createConnection({ host, port: Number(port), user: "reader", password, database: "db" });
  await expect(connect("wrong")).rejects.toMatchObject({ errno: 1045 });
  const connection = await connect("secret");
  onTestFinished(() => connection.destroy());
  expect((await connection.query("SELECT count(*) AS n FROM t"))[0]).toEqual([{ n: 0 }]);
  await expect(connection.query("DROP TABLE t")).rejects.toThrow("Access denied");
  await expect(connection.execute("SELECT ?", [1])).rejects.toThrow("COM_STMT_PREPARE");
});

test("tables can be altered, changed and swapped, and a statement that fails changes nothing", async () => {
  const { sandbox, rows } = await serve({}, "(id INT NOT NULL, name VARCHAR(4), old INT) PRIMARY KEY(id)");
  await sandbox.query(`INSERT INTO db.t VALUES (1, 'a', 0), (2, 'b', 0); UPDATE db.t SET name = upper(name) WHERE id = 1;
    DELETE FROM db.t WHERE id = 2; ALTER TABLE db.t ADD COLUMN n BIGINT DEFAULT "7" AFTER id, DROP COLUMN old`);
  await expect(sandbox.query("INSERT INTO db.t VALUES (5, 1, 'ok'), (6, 1, 'too long')")).rejects.toThrow("filtered");
  await expect(sandbox.query("ALTER TABLE db.t DROP COLUMN n, DROP COLUMN none")).rejects.toThrow("Unknown column");
  expect(await rows()).toEqual([[1, 7, "A"]]);
  await sandbox.query(
    "CREATE TABLE db.u LIKE db.t; INSERT INTO db.u SELECT id + 1, n, name FROM db.t; ALTER TABLE db.t SWAP WITH u",
  );
  expect(await rows()).toEqual([[2, 7, "A"]]);
});

test("SQL reads no file", async () => {
  const { sandbox } = await serve();
  const path = join(tempDirectory(), "a.csv");
  writeFileSync(path, "1\n");
  await expect(sandbox.query(`SELECT * FROM TABLE(read_csv('${path}'))`)).rejects.toThrow(/disabled/);
});

test("a data directory keeps rows and prepared transactions, for its own flavor", async () => {
  const dataDirectory = tempDirectory();
  const first = await serve({ flavor: "doris", dataDirectory }, TABLE);
  await first.load("1\ta\n");
  await first.load("2\tb\n", { label: "later", two_phase_commit: "true" });
  await first.sandbox.close();
  await expect(Sandbox.start({ dataDirectory })).rejects.toMatchObject({ code: "SANDBOX_FLAVOR" });

  const second = await serve({ flavor: "doris", dataDirectory });
  await second.send("PUT", "/api/db/_stream_load_2pc", { txn_operation: "commit", label: "later" });
  expect(await second.rows()).toEqual([
    [1, "a"],
    [2, "b"],
  ]);
});

test("INSERT takes a thousand rows, whose values need not be of one type", async () => {
  const { sandbox } = await serve({}, '(id BIGINT, name VARCHAR(9) DEFAULT "none", at DATETIME, n DECIMAL(30,2))');
  const many = Array.from({ length: 1000 }, (_, id) => `(${id}, 'x', '2024-01-02 03:04:05', 1.5)`);
  await sandbox.query(`INSERT INTO db.t VALUES ${many}, ('9007199254740993', 7, NULL, 1e1), (-1, DEFAULT, NULL, '2')`);
  expect(await sandbox.query("SELECT id, name, n FROM db.t WHERE at IS NULL ORDER BY id")).toEqual([
    { id: -1, name: "none", n: "2.00" },
    { id: "9007199254740993", name: "7", n: "10.00" },
  ]);
  expect(await sandbox.query("SELECT count(*) FROM db.t")).toEqual([{ "count(*)": 1002 }]);
});

test("a generated column follows ALTER and UPDATE, and UPDATE keeps to the columns' rules", async () => {
  const { sandbox, rows } = await serve({}, "(id INT NOT NULL, name VARCHAR(4), n INT NOT NULL) PRIMARY KEY(id)");
  await sandbox.query("INSERT INTO db.t VALUES (1, 'a', 2); ALTER TABLE db.t ADD COLUMN twice INT AS n * 2");
  expect(await rows()).toEqual([[1, "a", 2, 4]]);
  await sandbox.query("UPDATE db.t SET n = n + 1 WHERE id = 1");
  for (const change of ["name = 'too long'", "n = NULL", "n = 'x'", "twice = 1"]) {
    await expect(sandbox.query(`UPDATE db.t SET ${change} WHERE id = 1`), change).rejects.toThrow(/filtered|generated/);
  }
  expect(await rows()).toEqual([[1, "a", 3, 6]]);
});
