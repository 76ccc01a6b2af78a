// The stock service's gRPC API. Its messages are JSON, to do without a .proto file.
const serialize = (message) => Buffer.from(JSON.stringify(message));
const deserialize = (bytes) => JSON.parse(bytes);

export const STOCK = {
  count: {
    path: '/shop.Stock/Count',
    requestSerialize: serialize,
    requestDeserialize: deserialize,
    responseSerialize: serialize,
    responseDeserialize: deserialize,
  },
};
