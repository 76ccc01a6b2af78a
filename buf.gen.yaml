version: v2
clean: true
plugins:
  - local: protoc-gen-ts_proto
    out: proto/generated
    strategy: all
    opt:
      - env=node
      - importSuffix=.ts
      - oneof=unions-value
      - stringEnums=true
      - enumsAsLiterals=true
      - removeEnumPrefix=true
      - outputJsonMethods=false
      - outputServices=grpc-js
      - useExactTypes=false
      - exportCommonSymbols=false
