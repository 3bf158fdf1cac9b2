// A dispatcher that keeps no state: shortly before an order is ready, it goes to the courier who
// would deliver it soonest. `node dispatcher.js` uses standard input and output, and
// `node dispatcher.js 8600` listens on that port.
const { createHash } = require("node:crypto");
const { readFileSync } = require("node:fs");

// Stored results are reused for as long as the version stays the same.
const version = createHash("sha256").update(readFileSync(__filename)).digest("hex").slice(0, 12);

const handlers = {
  // Candidates are couriers who may legally take an order, so no travel model is needed here.
  hello: () => ({ protocol: 1, version, interval: 1, candidates: 8 }),

  // The memo comes back with every request of the run.
  start: ({ settings }) => ({ memo: { notice: 10, thrift: 0.5, ...settings } }),

  decide({ step, now, orders, memo }) {
    const instructions = [];
    const taken = new Set();
    const cost = (candidate) => candidate.dropoff_at + memo.thrift * candidate.approach;
    for (const order of orders) {
      if (order.status !== "waiting" || order.ready > now + memo.notice) continue;
      const free = order.candidates.filter((candidate) => !taken.has(candidate.courier));
      const [best] = free.sort((a, b) => cost(a) - cost(b));
      if (!best) continue;
      taken.add(best.courier);
      instructions.push({ do: "assign", courier: best.courier, orders: [order.id] });
    }
    return { step, instructions };
  },

  end: () => ({}),
};

function answer(text) {
  try {
    const request = JSON.parse(text);
    return JSON.stringify(handlers[request.type](request));
  } catch (error) {
    return JSON.stringify({ error: String(error) });
  }
}

if (process.argv[2]) {
  const server = require("node:http").createServer((request, response) => {
    const chunks = [];
    request.on("data", (chunk) => chunks.push(chunk));
    request.on("end", () => response.end(answer(Buffer.concat(chunks))));
  });
  server.listen(process.argv[2], "127.0.0.1", () => console.error(server.address().port));
} else {
  const lines = require("node:readline").createInterface({ input: process.stdin });
  lines.on("line", (line) => console.log(answer(line)));
}
