// Run in the storefront's pod, this shows what the mesh does for the shop.
import { promisify } from 'node:util';
import grpc from '@grpc/grpc-js';
import { get } from './http.mjs';
import { STOCK } from './stock-api.mjs';

async function read(url, headers) {
  const reply = await get(url, headers);
  if (reply.status !== 200) throw new Error(`${url}: ${reply.status} ${reply.body}`);
  return reply;
}

async function versions(count, headers) {
  const seen = { v1: 0, v2: 0 };
  for (let i = 0; i < count; i++) seen[JSON.parse((await read('http://catalog/', headers)).body).version]++;
  return `of ${count} requests, ${seen.v1} went to catalog v1 and ${seen.v2} to v2`;
}

console.log(`mTLS:    orders knows its caller as ${JSON.parse((await read('http://orders/')).body).caller}`);
console.log(`Denial:  ${(await read('http://crawler/')).body.trim().split('\n').at(-1)}`);
console.log(`Canary:  ${await versions(200)}`);

const [cookie] = (await read('http://catalog/')).headers['set-cookie'][0].split(';');
console.log(`Session: ${await versions(50, { cookie })}`);

const Stock = grpc.makeGenericClientConstructor(STOCK, 'Stock');
const stock = new Stock('stock:80', grpc.credentials.createInsecure());
const { left } = await promisify(stock.count.bind(stock))({ item: 'Linen towel' });
console.log(`gRPC:    stock has ${left} linen towels`);
stock.close();
