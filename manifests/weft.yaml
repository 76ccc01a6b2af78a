# Written by npm run manifests:generate. Change src/install instead.
apiVersion: v1
kind: Namespace
metadata:
  name: weft-system
---
apiVersion: v1
kind: Namespace
metadata:
  name: istio-system
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: workloadentries.networking.istio.io
  labels:
    app.kubernetes.io/part-of: weft
    app.kubernetes.io/version: 0.1.0
spec:
  group: networking.istio.io
  scope: Namespaced
  names:
    kind: WorkloadEntry
    listKind: WorkloadEntryList
    plural: workloadentries
    singular: workloadentry
    shortNames:
      - we
    categories:
      - weft
      - istio-io
  versions:
    - name: v1
      served: true
      storage: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Address
          type: string
          jsonPath: .spec.address
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          type: object
          properties:
            spec:
              type: object
              properties:
                address:
                  type: string
                  maxLength: 256
                ports:
                  type: object
                  additionalProperties:
                    type: integer
                    minimum: -2147483648
                    maximum: 2147483647
                labels:
                  type: object
                  additionalProperties:
                    type: string
                network:
                  type: string
                  maxLength: 2048
                locality:
                  type: string
                  maxLength: 2048
                weight:
                  type: integer
                  minimum: 0
                  maximum: 4294967295
                serviceAccount:
                  type: string
            status:
              type: object
              x-kubernetes-preserve-unknown-fields: true
    - name: v1beta1
      served: true
      storage: false
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Address
          type: string
          jsonPath: .spec.address
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          type: object
          properties:
            spec:
              type: object
              properties:
                address:
                  type: string
                  maxLength: 256
                ports:
                  type: object
                  additionalProperties:
                    type: integer
                    minimum: -2147483648
                    maximum: 2147483647
                labels:
                  type: object
                  additionalProperties:
                    type: string
                network:
                  type: string
                  maxLength: 2048
                locality:
                  type: string
                  maxLength: 2048
                weight:
                  type: integer
                  minimum: 0
                  maximum: 4294967295
                serviceAccount:
                  type: string
            status:
              type: object
              x-kubernetes-preserve-unknown-fields: true
    - name: v1alpha3
      served: true
      storage: false
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Address
          type: string
          jsonPath: .spec.address
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          type: object
          properties:
            spec:
              type: object
              properties:
                address:
                  type: string
                  maxLength: 256
                ports:
                  type: object
                  additionalProperties:
                    type: integer
                    minimum: -2147483648
                    maximum: 2147483647
                labels:
                  type: object
                  additionalProperties:
                    type: string
                network:
                  type: string
                  maxLength: 2048
                locality:
                  type: string
                  maxLength: 2048
                weight:
                  type: integer
                  minimum: 0
                  maximum: 4294967295
                serviceAccount:
                  type: string
            status:
              type: object
              x-kubernetes-preserve-unknown-fields: true
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: serviceentries.networking.istio.io
  labels:
    app.kubernetes.io/part-of: weft
    app.kubernetes.io/version: 0.1.0
spec:
  group: networking.istio.io
  scope: Namespaced
  names:
    kind: ServiceEntry
    listKind: ServiceEntryList
    plural: serviceentries
    singular: serviceentry
    shortNames:
      - se
    categories:
      - weft
      - istio-io
  versions:
    - name: v1
      served: true
      storage: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Hosts
          type: string
          jsonPath: .spec.hosts
        - name: Location
          type: string
          jsonPath: .spec.location
        - name: Resolution
          type: string
          jsonPath: .spec.resolution
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          type: object
          required:
            - spec
          properties:
            spec:
              type: object
              properties:
                addresses:
                  maxItems: 256
                  type: array
                  items:
                    type: string
                ports:
                  maxItems: 256
                  type: array
                  items:
                    type: object
                    properties:
                      protocol:
                        type: string
                      targetPort:
                        type: integer
                        minimum: -2147483648
                        maximum: 2147483647
                      number:
                        type: integer
                        minimum: -2147483648
                        maximum: 2147483647
                      name:
                        type: string
                    required:
                      - number
                      - name
                location:
                  type: string
                  enum:
                    - MESH_EXTERNAL
                    - MESH_INTERNAL
                resolution:
                  type: string
                  enum:
                    - NONE
                    - STATIC
                    - DNS
                    - DNS_ROUND_ROBIN
                    - DYNAMIC_DNS
                endpoints:
                  maxItems: 4096
                  type: array
                  items:
                    type: object
                    properties:
                      address:
                        type: string
                        maxLength: 256
                      ports:
                        type: object
                        additionalProperties:
                          type: integer
                          minimum: -2147483648
                          maximum: 2147483647
                      labels:
                        type: object
                        additionalProperties:
                          type: string
                      network:
                        type: string
                        maxLength: 2048
                      locality:
                        type: string
                        maxLength: 2048
                      weight:
                        type: integer
                        minimum: 0
                        maximum: 4294967295
                      serviceAccount:
                        type: string
                workloadSelector:
                  type: object
                  properties:
                    labels:
                      type: object
                      additionalProperties:
                        type: string
                        maxLength: 63
                exportTo:
                  type: array
                  items:
                    type: string
                subjectAltNames:
                  type: array
                  items:
                    type: string
                hosts:
                  minItems: 1
                  maxItems: 256
                  type: array
                  items:
                    type: string
              required:
                - hosts
            status:
              type: object
              x-kubernetes-preserve-unknown-fields: true
    - name: v1beta1
      served: true
      storage: false
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Hosts
          type: string
          jsonPath: .spec.hosts
        - name: Location
          type: string
          jsonPath: .spec.location
        - name: Resolution
          type: string
          jsonPath: .spec.resolution
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          type: object
          required:
            - spec
          properties:
            spec:
              type: object
              properties:
                addresses:
                  maxItems: 256
                  type: array
                  items:
                    type: string
                ports:
                  maxItems: 256
                  type: array
                  items:
                    type: object
                    properties:
                      protocol:
                        type: string
                      targetPort:
                        type: integer
                        minimum: -2147483648
                        maximum: 2147483647
                      number:
                        type: integer
                        minimum: -2147483648
                        maximum: 2147483647
                      name:
                        type: string
                    required:
                      - number
                      - name
                location:
                  type: string
                  enum:
                    - MESH_EXTERNAL
                    - MESH_INTERNAL
                resolution:
                  type: string
                  enum:
                    - NONE
                    - STATIC
                    - DNS
                    - DNS_ROUND_ROBIN
                    - DYNAMIC_DNS
                endpoints:
                  maxItems: 4096
                  type: array
                  items:
                    type: object
                    properties:
                      address:
                        type: string
                        maxLength: 256
                      ports:
                        type: object
                        additionalProperties:
                          type: integer
                          minimum: -2147483648
                          maximum: 2147483647
                      labels:
                        type: object
                        additionalProperties:
                          type: string
                      network:
                        type: string
                        maxLength: 2048
                      locality:
                        type: string
                        maxLength: 2048
                      weight:
                        type: integer
                        minimum: 0
                        maximum: 4294967295
                      serviceAccount:
                        type: string
                workloadSelector:
                  type: object
                  properties:
                    labels:
                      type: object
                      additionalProperties:
                        type: string
                        maxLength: 63
                exportTo:
                  type: array
                  items:
                    type: string
                subjectAltNames:
                  type: array
                  items:
                    type: string
                hosts:
                  minItems: 1
                  maxItems: 256
                  type: array
                  items:
                    type: string
              required:
                - hosts
            status:
              type: object
              x-kubernetes-preserve-unknown-fields: true
    - name: v1alpha3
      served: true
      storage: false
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Hosts
          type: string
          jsonPath: .spec.hosts
        - name: Location
          type: string
          jsonPath: .spec.location
        - name: Resolution
          type: string
          jsonPath: .spec.resolution
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          type: object
          required:
            - spec
          properties:
            spec:
              type: object
              properties:
                addresses:
                  maxItems: 256
                  type: array
                  items:
                    type: string
                ports:
                  maxItems: 256
                  type: array
                  items:
                    type: object
                    properties:
                      protocol:
                        type: string
                      targetPort:
                        type: integer
                        minimum: -2147483648
                        maximum: 2147483647
                      number:
                        type: integer
                        minimum: -2147483648
                        maximum: 2147483647
                      name:
                        type: string
                    required:
                      - number
                      - name
                location:
                  type: string
                  enum:
                    - MESH_EXTERNAL
                    - MESH_INTERNAL
                resolution:
                  type: string
                  enum:
                    - NONE
                    - STATIC
                    - DNS
                    - DNS_ROUND_ROBIN
                    - DYNAMIC_DNS
                endpoints:
                  maxItems: 4096
                  type: array
                  items:
                    type: object
                    properties:
                      address:
                        type: string
                        maxLength: 256
                      ports:
                        type: object
                        additionalProperties:
                          type: integer
                          minimum: -2147483648
                          maximum: 2147483647
                      labels:
                        type: object
                        additionalProperties:
                          type: string
                      network:
                        type: string
                        maxLength: 2048
                      locality:
                        type: string
                        maxLength: 2048
                      weight:
                        type: integer
                        minimum: 0
                        maximum: 4294967295
                      serviceAccount:
                        type: string
                workloadSelector:
                  type: object
                  properties:
                    labels:
                      type: object
                      additionalProperties:
                        type: string
                        maxLength: 63
                exportTo:
                  type: array
                  items:
                    type: string
                subjectAltNames:
                  type: array
                  items:
                    type: string
                hosts:
                  minItems: 1
                  maxItems: 256
                  type: array
                  items:
                    type: string
              required:
                - hosts
            status:
              type: object
              x-kubernetes-preserve-unknown-fields: true
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: virtualservices.networking.istio.io
  labels:
    app.kubernetes.io/part-of: weft
    app.kubernetes.io/version: 0.1.0
spec:
  group: networking.istio.io
  scope: Namespaced
  names:
    kind: VirtualService
    listKind: VirtualServiceList
    plural: virtualservices
    singular: virtualservice
    shortNames:
      - vs
    categories:
      - weft
      - istio-io
  versions:
    - name: v1
      served: true
      storage: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Gateways
          type: string
          jsonPath: .spec.gateways
        - name: Hosts
          type: string
          jsonPath: .spec.hosts
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          type: object
          properties:
            spec:
              type: object
              properties:
                hosts:
                  type: array
                  items:
                    type: string
                gateways:
                  type: array
                  items:
                    type: string
                exportTo:
                  type: array
                  items:
                    type: string
                http:
                  type: array
                  items:
                    type: object
                    properties:
                      name:
                        type: string
                      match:
                        type: array
                        items:
                          type: object
                          properties:
                            name:
                              type: string
                            uri:
                              type: object
                              properties:
                                exact:
                                  type: string
                                prefix:
                                  type: string
                                regex:
                                  type: string
                            ignoreUriCase:
                              type: boolean
                            scheme:
                              type: object
                              properties:
                                exact:
                                  type: string
                                prefix:
                                  type: string
                                  minLength: 1
                                regex:
                                  type: string
                            method:
                              type: object
                              properties:
                                exact:
                                  type: string
                                prefix:
                                  type: string
                                  minLength: 1
                                regex:
                                  type: string
                            authority:
                              type: object
                              properties:
                                exact:
                                  type: string
                                prefix:
                                  type: string
                                  minLength: 1
                                regex:
                                  type: string
                            headers:
                              type: object
                              additionalProperties:
                                type: object
                                properties:
                                  exact:
                                    type: string
                                  prefix:
                                    type: string
                                    minLength: 1
                                  regex:
                                    type: string
                            withoutHeaders:
                              type: object
                              additionalProperties:
                                type: object
                                properties:
                                  exact:
                                    type: string
                                  prefix:
                                    type: string
                                    minLength: 1
                                  regex:
                                    type: string
                            queryParams:
                              type: object
                              additionalProperties:
                                type: object
                                properties:
                                  exact:
                                    type: string
                                  prefix:
                                    type: string
                                    minLength: 1
                                  regex:
                                    type: string
                            port:
                              type: integer
                              minimum: -2147483648
                              maximum: 2147483647
                            sourceLabels:
                              type: object
                              additionalProperties:
                                type: string
                            sourceNamespace:
                              type: string
                            gateways:
                              type: array
                              items:
                                type: string
                            statPrefix:
                              type: string
                      route:
                        type: array
                        items:
                          type: object
                          properties:
                            weight:
                              type: integer
                              minimum: 0
                              maximum: 2147483647
                            headers:
                              type: object
                              properties:
                                request:
                                  type: object
                                  properties:
                                    set:
                                      type: object
                                      additionalProperties:
                                        type: string
                                    add:
                                      type: object
                                      additionalProperties:
                                        type: string
                                    remove:
                                      type: array
                                      items:
                                        type: string
                                response:
                                  type: object
                                  properties:
                                    set:
                                      type: object
                                      additionalProperties:
                                        type: string
                                    add:
                                      type: object
                                      additionalProperties:
                                        type: string
                                    remove:
                                      type: array
                                      items:
                                        type: string
                            destination:
                              type: object
                              properties:
                                subset:
                                  type: string
                                port:
                                  type: object
                                  properties:
                                    number:
                                      type: integer
                                      minimum: -2147483648
                                      maximum: 2147483647
                                  required:
                                    - number
                                host:
                                  type: string
                              required:
                                - host
                          required:
                            - destination
                      redirect:
                        type: object
                        properties:
                          uri:
                            type: string
                          prefixRewrite:
                            type: string
                          authority:
                            type: string
                          scheme:
                            type: string
                          port:
                            type: integer
                            minimum: -2147483648
                            maximum: 2147483647
                          derivePort:
                            type: string
                            enum:
                              - FROM_PROTOCOL_DEFAULT
                              - FROM_REQUEST_PORT
                          redirectCode:
                            type: integer
                            minimum: 0
                            maximum: 2147483647
                      directResponse:
                        type: object
                        properties:
                          body:
                            type: object
                            properties:
                              string:
                                type: string
                              bytes:
                                type: string
                          status:
                            type: integer
                            minimum: 200
                            maximum: 599
                        required:
                          - status
                      delegate:
                        type: object
                        properties:
                          name:
                            type: string
                          namespace:
                            type: string
                      rewrite:
                        type: object
                        properties:
                          uri:
                            type: string
                          authority:
                            type: string
                          uriRegexRewrite:
                            type: object
                            properties:
                              match:
                                type: string
                              rewrite:
                                type: string
                                minLength: 1
                            required:
                              - match
                              - rewrite
                      timeout:
                        type: string
                      retries:
                        type: object
                        properties:
                          attempts:
                            type: integer
                            minimum: 0
                            maximum: 2147483647
                          perTryTimeout:
                            type: string
                          retryOn:
                            type: string
                          retryRemoteLocalities:
                            type: boolean
                          retryIgnorePreviousHosts:
                            type: boolean
                          backoff:
                            type: string
                      fault:
                        type: object
                        properties:
                          delay:
                            type: object
                            properties:
                              fixedDelay:
                                type: string
                              exponentialDelay:
                                type: string
                              percentage:
                                type: object
                                properties:
                                  value:
                                    type: number
                                    minimum: 0
                                    maximum: 100
                              percent:
                                type: integer
                                minimum: 0
                                maximum: 100
                          abort:
                            type: object
                            properties:
                              httpStatus:
                                type: integer
                                minimum: 200
                                maximum: 599
                              grpcStatus:
                                type: string
                              http2Error:
                                type: string
                              percentage:
                                type: object
                                properties:
                                  value:
                                    type: number
                                    minimum: 0
                                    maximum: 100
                      mirror:
                        type: object
                        properties:
                          subset:
                            type: string
                          port:
                            type: object
                            properties:
                              number:
                                type: integer
                                minimum: -2147483648
                                maximum: 2147483647
                            required:
                              - number
                          host:
                            type: string
                        required:
                          - host
                      mirrors:
                        type: array
                        items:
                          type: object
                          properties:
                            percentage:
                              type: object
                              properties:
                                value:
                                  type: number
                                  minimum: 0
                                  maximum: 100
                            destination:
                              type: object
                              properties:
                                subset:
                                  type: string
                                port:
                                  type: object
                                  properties:
                                    number:
                                      type: integer
                                      minimum: -2147483648
                                      maximum: 2147483647
                                  required:
                                    - number
                                host:
                                  type: string
                              required:
                                - host
                          required:
                            - destination
                      mirrorPercentage:
                        type: object
                        properties:
                          value:
                            type: number
                            minimum: 0
                            maximum: 100
                      mirrorPercent:
                        type: integer
                        minimum: 0
                        maximum: 100
                      mirror_percent:
                        type: integer
                        minimum: 0
                        maximum: 100
                      corsPolicy:
                        type: object
                        properties:
                          allowOrigin:
                            type: array
                            items:
                              type: string
                          allowOrigins:
                            type: array
                            items:
                              type: object
                              properties:
                                exact:
                                  type: string
                                prefix:
                                  type: string
                                  minLength: 1
                                regex:
                                  type: string
                          allowMethods:
                            type: array
                            items:
                              type: string
                          allowHeaders:
                            type: array
                            items:
                              type: string
                          exposeHeaders:
                            type: array
                            items:
                              type: string
                          maxAge:
                            type: string
                          allowCredentials:
                            type: boolean
                          unmatchedPreflights:
                            type: string
                            enum:
                              - UNSPECIFIED
                              - FORWARD
                              - IGNORE
                      headers:
                        type: object
                        properties:
                          request:
                            type: object
                            properties:
                              set:
                                type: object
                                additionalProperties:
                                  type: string
                              add:
                                type: object
                                additionalProperties:
                                  type: string
                              remove:
                                type: array
                                items:
                                  type: string
                          response:
                            type: object
                            properties:
                              set:
                                type: object
                                additionalProperties:
                                  type: string
                              add:
                                type: object
                                additionalProperties:
                                  type: string
                              remove:
                                type: array
                                items:
                                  type: string
                tls:
                  type: array
                  items:
                    type: object
                    properties:
                      match:
                        minItems: 1
                        type: array
                        items:
                          type: object
                          properties:
                            port:
                              type: integer
                              minimum: -2147483648
                              maximum: 2147483647
                            sourceLabels:
                              type: object
                              additionalProperties:
                                type: string
                            sourceNamespace:
                              type: string
                            gateways:
                              type: array
                              items:
                                type: string
                            destinationSubnets:
                              type: array
                              items:
                                type: string
                            sniHosts:
                              minItems: 1
                              type: array
                              items:
                                type: string
                          required:
                            - sniHosts
                      route:
                        minItems: 1
                        type: array
                        items:
                          type: object
                          properties:
                            weight:
                              type: integer
                              minimum: 0
                              maximum: 2147483647
                            destination:
                              type: object
                              properties:
                                subset:
                                  type: string
                                port:
                                  type: object
                                  properties:
                                    number:
                                      type: integer
                                      minimum: -2147483648
                                      maximum: 2147483647
                                  required:
                                    - number
                                host:
                                  type: string
                              required:
                                - host
                          required:
                            - destination
                    required:
                      - match
                      - route
                tcp:
                  type: array
                  items:
                    type: object
                    properties:
                      match:
                        type: array
                        items:
                          type: object
                          properties:
                            port:
                              type: integer
                              minimum: -2147483648
                              maximum: 2147483647
                            sourceLabels:
                              type: object
                              additionalProperties:
                                type: string
                            sourceNamespace:
                              type: string
                            gateways:
                              type: array
                              items:
                                type: string
                            destinationSubnets:
                              type: array
                              items:
                                type: string
                            sourceSubnet:
                              type: string
                      route:
                        minItems: 1
                        type: array
                        items:
                          type: object
                          properties:
                            weight:
                              type: integer
                              minimum: 0
                              maximum: 2147483647
                            destination:
                              type: object
                              properties:
                                subset:
                                  type: string
                                port:
                                  type: object
                                  properties:
                                    number:
                                      type: integer
                                      minimum: -2147483648
                                      maximum: 2147483647
                                  required:
                                    - number
                                host:
                                  type: string
                              required:
                                - host
                          required:
                            - destination
                    required:
                      - route
            status:
              type: object
              x-kubernetes-preserve-unknown-fields: true
    - name: v1beta1
      served: true
      storage: false
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Gateways
          type: string
          jsonPath: .spec.gateways
        - name: Hosts
          type: string
          jsonPath: .spec.hosts
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          type: object
          properties:
            spec:
              type: object
              properties:
                hosts:
                  type: array
                  items:
                    type: string
                gateways:
                  type: array
                  items:
                    type: string
                exportTo:
                  type: array
                  items:
                    type: string
                http:
                  type: array
                  items:
                    type: object
                    properties:
                      name:
                        type: string
                      match:
                        type: array
                        items:
                          type: object
                          properties:
                            name:
                              type: string
                            uri:
                              type: object
                              properties:
                                exact:
                                  type: string
                                prefix:
                                  type: string
                                regex:
                                  type: string
                            ignoreUriCase:
                              type: boolean
                            scheme:
                              type: object
                              properties:
                                exact:
                                  type: string
                                prefix:
                                  type: string
                                  minLength: 1
                                regex:
                                  type: string
                            method:
                              type: object
                              properties:
                                exact:
                                  type: string
                                prefix:
                                  type: string
                                  minLength: 1
                                regex:
                                  type: string
                            authority:
                              type: object
                              properties:
                                exact:
                                  type: string
                                prefix:
                                  type: string
                                  minLength: 1
                                regex:
                                  type: string
                            headers:
                              type: object
                              additionalProperties:
                                type: object
                                properties:
                                  exact:
                                    type: string
                                  prefix:
                                    type: string
                                    minLength: 1
                                  regex:
                                    type: string
                            withoutHeaders:
                              type: object
                              additionalProperties:
                                type: object
                                properties:
                                  exact:
                                    type: string
                                  prefix:
                                    type: string
                                    minLength: 1
                                  regex:
                                    type: string
                            queryParams:
                              type: object
                              additionalProperties:
                                type: object
                                properties:
                                  exact:
                                    type: string
                                  prefix:
                                    type: string
                                    minLength: 1
                                  regex:
                                    type: string
                            port:
                              type: integer
                              minimum: -2147483648
                              maximum: 2147483647
                            sourceLabels:
                              type: object
                              additionalProperties:
                                type: string
                            sourceNamespace:
                              type: string
                            gateways:
                              type: array
                              items:
                                type: string
                            statPrefix:
                              type: string
                      route:
                        type: array
                        items:
                          type: object
                          properties:
                            weight:
                              type: integer
                              minimum: 0
                              maximum: 2147483647
                            headers:
                              type: object
                              properties:
                                request:
                                  type: object
                                  properties:
                                    set:
                                      type: object
                                      additionalProperties:
                                        type: string
                                    add:
                                      type: object
                                      additionalProperties:
                                        type: string
                                    remove:
                                      type: array
                                      items:
                                        type: string
                                response:
                                  type: object
                                  properties:
                                    set:
                                      type: object
                                      additionalProperties:
                                        type: string
                                    add:
                                      type: object
                                      additionalProperties:
                                        type: string
                                    remove:
                                      type: array
                                      items:
                                        type: string
                            destination:
                              type: object
                              properties:
                                subset:
                                  type: string
                                port:
                                  type: object
                                  properties:
                                    number:
                                      type: integer
                                      minimum: -2147483648
                                      maximum: 2147483647
                                  required:
                                    - number
                                host:
                                  type: string
                              required:
                                - host
                          required:
                            - destination
                      redirect:
                        type: object
                        properties:
                          uri:
                            type: string
                          prefixRewrite:
                            type: string
                          authority:
                            type: string
                          scheme:
                            type: string
                          port:
                            type: integer
                            minimum: -2147483648
                            maximum: 2147483647
                          derivePort:
                            type: string
                            enum:
                              - FROM_PROTOCOL_DEFAULT
                              - FROM_REQUEST_PORT
                          redirectCode:
                            type: integer
                            minimum: 0
                            maximum: 2147483647
                      directResponse:
                        type: object
                        properties:
                          body:
                            type: object
                            properties:
                              string:
                                type: string
                              bytes:
                                type: string
                          status:
                            type: integer
                            minimum: 200
                            maximum: 599
                        required:
                          - status
                      delegate:
                        type: object
                        properties:
                          name:
                            type: string
                          namespace:
                            type: string
                      rewrite:
                        type: object
                        properties:
                          uri:
                            type: string
                          authority:
                            type: string
                          uriRegexRewrite:
                            type: object
                            properties:
                              match:
                                type: string
                              rewrite:
                                type: string
                                minLength: 1
                            required:
                              - match
                              - rewrite
                      timeout:
                        type: string
                      retries:
                        type: object
                        properties:
                          attempts:
                            type: integer
                            minimum: 0
                            maximum: 2147483647
                          perTryTimeout:
                            type: string
                          retryOn:
                            type: string
                          retryRemoteLocalities:
                            type: boolean
                          retryIgnorePreviousHosts:
                            type: boolean
                          backoff:
                            type: string
                      fault:
                        type: object
                        properties:
                          delay:
                            type: object
                            properties:
                              fixedDelay:
                                type: string
                              exponentialDelay:
                                type: string
                              percentage:
                                type: object
                                properties:
                                  value:
                                    type: number
                                    minimum: 0
                                    maximum: 100
                              percent:
                                type: integer
                                minimum: 0
                                maximum: 100
                          abort:
                            type: object
                            properties:
                              httpStatus:
                                type: integer
                                minimum: 200
                                maximum: 599
                              grpcStatus:
                                type: string
                              http2Error:
                                type: string
                              percentage:
                                type: object
                                properties:
                                  value:
                                    type: number
                                    minimum: 0
                                    maximum: 100
                      mirror:
                        type: object
                        properties:
                          subset:
                            type: string
                          port:
                            type: object
                            properties:
                              number:
                                type: integer
                                minimum: -2147483648
                                maximum: 2147483647
                            required:
                              - number
                          host:
                            type: string
                        required:
                          - host
                      mirrors:
                        type: array
                        items:
                          type: object
                          properties:
                            percentage:
                              type: object
                              properties:
                                value:
                                  type: number
                                  minimum: 0
                                  maximum: 100
                            destination:
                              type: object
                              properties:
                                subset:
                                  type: string
                                port:
                                  type: object
                                  properties:
                                    number:
                                      type: integer
                                      minimum: -2147483648
                                      maximum: 2147483647
                                  required:
                                    - number
                                host:
                                  type: string
                              required:
                                - host
                          required:
                            - destination
                      mirrorPercentage:
                        type: object
                        properties:
                          value:
                            type: number
                            minimum: 0
                            maximum: 100
                      mirrorPercent:
                        type: integer
                        minimum: 0
                        maximum: 100
                      mirror_percent:
                        type: integer
                        minimum: 0
                        maximum: 100
                      corsPolicy:
                        type: object
                        properties:
                          allowOrigin:
                            type: array
                            items:
                              type: string
                          allowOrigins:
                            type: array
                            items:
                              type: object
                              properties:
                                exact:
                                  type: string
                                prefix:
                                  type: string
                                  minLength: 1
                                regex:
                                  type: string
                          allowMethods:
                            type: array
                            items:
                              type: string
                          allowHeaders:
                            type: array
                            items:
                              type: string
                          exposeHeaders:
                            type: array
                            items:
                              type: string
                          maxAge:
                            type: string
                          allowCredentials:
                            type: boolean
                          unmatchedPreflights:
                            type: string
                            enum:
                              - UNSPECIFIED
                              - FORWARD
                              - IGNORE
                      headers:
                        type: object
                        properties:
                          request:
                            type: object
                            properties:
                              set:
                                type: object
                                additionalProperties:
                                  type: string
                              add:
                                type: object
                                additionalProperties:
                                  type: string
                              remove:
                                type: array
                                items:
                                  type: string
                          response:
                            type: object
                            properties:
                              set:
                                type: object
                                additionalProperties:
                                  type: string
                              add:
                                type: object
                                additionalProperties:
                                  type: string
                              remove:
                                type: array
                                items:
                                  type: string
                tls:
                  type: array
                  items:
                    type: object
                    properties:
                      match:
                        minItems: 1
                        type: array
                        items:
                          type: object
                          properties:
                            port:
                              type: integer
                              minimum: -2147483648
                              maximum: 2147483647
                            sourceLabels:
                              type: object
                              additionalProperties:
                                type: string
                            sourceNamespace:
                              type: string
                            gateways:
                              type: array
                              items:
                                type: string
                            destinationSubnets:
                              type: array
                              items:
                                type: string
                            sniHosts:
                              minItems: 1
                              type: array
                              items:
                                type: string
                          required:
                            - sniHosts
                      route:
                        minItems: 1
                        type: array
                        items:
                          type: object
                          properties:
                            weight:
                              type: integer
                              minimum: 0
                              maximum: 2147483647
                            destination:
                              type: object
                              properties:
                                subset:
                                  type: string
                                port:
                                  type: object
                                  properties:
                                    number:
                                      type: integer
                                      minimum: -2147483648
                                      maximum: 2147483647
                                  required:
                                    - number
                                host:
                                  type: string
                              required:
                                - host
                          required:
                            - destination
                    required:
                      - match
                      - route
                tcp:
                  type: array
                  items:
                    type: object
                    properties:
                      match:
                        type: array
                        items:
                          type: object
                          properties:
                            port:
                              type: integer
                              minimum: -2147483648
                              maximum: 2147483647
                            sourceLabels:
                              type: object
                              additionalProperties:
                                type: string
                            sourceNamespace:
                              type: string
                            gateways:
                              type: array
                              items:
                                type: string
                            destinationSubnets:
                              type: array
                              items:
                                type: string
                            sourceSubnet:
                              type: string
                      route:
                        minItems: 1
                        type: array
                        items:
                          type: object
                          properties:
                            weight:
                              type: integer
                              minimum: 0
                              maximum: 2147483647
                            destination:
                              type: object
                              properties:
                                subset:
                                  type: string
                                port:
                                  type: object
                                  properties:
                                    number:
                                      type: integer
                                      minimum: -2147483648
                                      maximum: 2147483647
                                  required:
                                    - number
                                host:
                                  type: string
                              required:
                                - host
                          required:
                            - destination
                    required:
                      - route
            status:
              type: object
              x-kubernetes-preserve-unknown-fields: true
    - name: v1alpha3
      served: true
      storage: false
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Gateways
          type: string
          jsonPath: .spec.gateways
        - name: Hosts
          type: string
          jsonPath: .spec.hosts
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          type: object
          properties:
            spec:
              type: object
              properties:
                hosts:
                  type: array
                  items:
                    type: string
                gateways:
                  type: array
                  items:
                    type: string
                exportTo:
                  type: array
                  items:
                    type: string
                http:
                  type: array
                  items:
                    type: object
                    properties:
                      name:
                        type: string
                      match:
                        type: array
                        items:
                          type: object
                          properties:
                            name:
                              type: string
                            uri:
                              type: object
                              properties:
                                exact:
                                  type: string
                                prefix:
                                  type: string
                                regex:
                                  type: string
                            ignoreUriCase:
                              type: boolean
                            scheme:
                              type: object
                              properties:
                                exact:
                                  type: string
                                prefix:
                                  type: string
                                  minLength: 1
                                regex:
                                  type: string
                            method:
                              type: object
                              properties:
                                exact:
                                  type: string
                                prefix:
                                  type: string
                                  minLength: 1
                                regex:
                                  type: string
                            authority:
                              type: object
                              properties:
                                exact:
                                  type: string
                                prefix:
                                  type: string
                                  minLength: 1
                                regex:
                                  type: string
                            headers:
                              type: object
                              additionalProperties:
                                type: object
                                properties:
                                  exact:
                                    type: string
                                  prefix:
                                    type: string
                                    minLength: 1
                                  regex:
                                    type: string
                            withoutHeaders:
                              type: object
                              additionalProperties:
                                type: object
                                properties:
                                  exact:
                                    type: string
                                  prefix:
                                    type: string
                                    minLength: 1
                                  regex:
                                    type: string
                            queryParams:
                              type: object
                              additionalProperties:
                                type: object
                                properties:
                                  exact:
                                    type: string
                                  prefix:
                                    type: string
                                    minLength: 1
                                  regex:
                                    type: string
                            port:
                              type: integer
                              minimum: -2147483648
                              maximum: 2147483647
                            sourceLabels:
                              type: object
                              additionalProperties:
                                type: string
                            sourceNamespace:
                              type: string
                            gateways:
                              type: array
                              items:
                                type: string
                            statPrefix:
                              type: string
                      route:
                        type: array
                        items:
                          type: object
                          properties:
                            weight:
                              type: integer
                              minimum: 0
                              maximum: 2147483647
                            headers:
                              type: object
                              properties:
                                request:
                                  type: object
                                  properties:
                                    set:
                                      type: object
                                      additionalProperties:
                                        type: string
                                    add:
                                      type: object
                                      additionalProperties:
                                        type: string
                                    remove:
                                      type: array
                                      items:
                                        type: string
                                response:
                                  type: object
                                  properties:
                                    set:
                                      type: object
                                      additionalProperties:
                                        type: string
                                    add:
                                      type: object
                                      additionalProperties:
                                        type: string
                                    remove:
                                      type: array
                                      items:
                                        type: string
                            destination:
                              type: object
                              properties:
                                subset:
                                  type: string
                                port:
                                  type: object
                                  properties:
                                    number:
                                      type: integer
                                      minimum: -2147483648
                                      maximum: 2147483647
                                  required:
                                    - number
                                host:
                                  type: string
                              required:
                                - host
                          required:
                            - destination
                      redirect:
                        type: object
                        properties:
                          uri:
                            type: string
                          prefixRewrite:
                            type: string
                          authority:
                            type: string
                          scheme:
                            type: string
                          port:
                            type: integer
                            minimum: -2147483648
                            maximum: 2147483647
                          derivePort:
                            type: string
                            enum:
                              - FROM_PROTOCOL_DEFAULT
                              - FROM_REQUEST_PORT
                          redirectCode:
                            type: integer
                            minimum: 0
                            maximum: 2147483647
                      directResponse:
                        type: object
                        properties:
                          body:
                            type: object
                            properties:
                              string:
                                type: string
                              bytes:
                                type: string
                          status:
                            type: integer
                            minimum: 200
                            maximum: 599
                        required:
                          - status
                      delegate:
                        type: object
                        properties:
                          name:
                            type: string
                          namespace:
                            type: string
                      rewrite:
                        type: object
                        properties:
                          uri:
                            type: string
                          authority:
                            type: string
                          uriRegexRewrite:
                            type: object
                            properties:
                              match:
                                type: string
                              rewrite:
                                type: string
                                minLength: 1
                            required:
                              - match
                              - rewrite
                      timeout:
                        type: string
                      retries:
                        type: object
                        properties:
                          attempts:
                            type: integer
                            minimum: 0
                            maximum: 2147483647
                          perTryTimeout:
                            type: string
                          retryOn:
                            type: string
                          retryRemoteLocalities:
                            type: boolean
                          retryIgnorePreviousHosts:
                            type: boolean
                          backoff:
                            type: string
                      fault:
                        type: object
                        properties:
                          delay:
                            type: object
                            properties:
                              fixedDelay:
                                type: string
                              exponentialDelay:
                                type: string
                              percentage:
                                type: object
                                properties:
                                  value:
                                    type: number
                                    minimum: 0
                                    maximum: 100
                              percent:
                                type: integer
                                minimum: 0
                                maximum: 100
                          abort:
                            type: object
                            properties:
                              httpStatus:
                                type: integer
                                minimum: 200
                                maximum: 599
                              grpcStatus:
                                type: string
                              http2Error:
                                type: string
                              percentage:
                                type: object
                                properties:
                                  value:
                                    type: number
                                    minimum: 0
                                    maximum: 100
                      mirror:
                        type: object
                        properties:
                          subset:
                            type: string
                          port:
                            type: object
                            properties:
                              number:
                                type: integer
                                minimum: -2147483648
                                maximum: 2147483647
                            required:
                              - number
                          host:
                            type: string
                        required:
                          - host
                      mirrors:
                        type: array
                        items:
                          type: object
                          properties:
                            percentage:
                              type: object
                              properties:
                                value:
                                  type: number
                                  minimum: 0
                                  maximum: 100
                            destination:
                              type: object
                              properties:
                                subset:
                                  type: string
                                port:
                                  type: object
                                  properties:
                                    number:
                                      type: integer
                                      minimum: -2147483648
                                      maximum: 2147483647
                                  required:
                                    - number
                                host:
                                  type: string
                              required:
                                - host
                          required:
                            - destination
                      mirrorPercentage:
                        type: object
                        properties:
                          value:
                            type: number
                            minimum: 0
                            maximum: 100
                      mirrorPercent:
                        type: integer
                        minimum: 0
                        maximum: 100
                      mirror_percent:
                        type: integer
                        minimum: 0
                        maximum: 100
                      corsPolicy:
                        type: object
                        properties:
                          allowOrigin:
                            type: array
                            items:
                              type: string
                          allowOrigins:
                            type: array
                            items:
                              type: object
                              properties:
                                exact:
                                  type: string
                                prefix:
                                  type: string
                                  minLength: 1
                                regex:
                                  type: string
                          allowMethods:
                            type: array
                            items:
                              type: string
                          allowHeaders:
                            type: array
                            items:
                              type: string
                          exposeHeaders:
                            type: array
                            items:
                              type: string
                          maxAge:
                            type: string
                          allowCredentials:
                            type: boolean
                          unmatchedPreflights:
                            type: string
                            enum:
                              - UNSPECIFIED
                              - FORWARD
                              - IGNORE
                      headers:
                        type: object
                        properties:
                          request:
                            type: object
                            properties:
                              set:
                                type: object
                                additionalProperties:
                                  type: string
                              add:
                                type: object
                                additionalProperties:
                                  type: string
                              remove:
                                type: array
                                items:
                                  type: string
                          response:
                            type: object
                            properties:
                              set:
                                type: object
                                additionalProperties:
                                  type: string
                              add:
                                type: object
                                additionalProperties:
                                  type: string
                              remove:
                                type: array
                                items:
                                  type: string
                tls:
                  type: array
                  items:
                    type: object
                    properties:
                      match:
                        minItems: 1
                        type: array
                        items:
                          type: object
                          properties:
                            port:
                              type: integer
                              minimum: -2147483648
                              maximum: 2147483647
                            sourceLabels:
                              type: object
                              additionalProperties:
                                type: string
                            sourceNamespace:
                              type: string
                            gateways:
                              type: array
                              items:
                                type: string
                            destinationSubnets:
                              type: array
                              items:
                                type: string
                            sniHosts:
                              minItems: 1
                              type: array
                              items:
                                type: string
                          required:
                            - sniHosts
                      route:
                        minItems: 1
                        type: array
                        items:
                          type: object
                          properties:
                            weight:
                              type: integer
                              minimum: 0
                              maximum: 2147483647
                            destination:
                              type: object
                              properties:
                                subset:
                                  type: string
                                port:
                                  type: object
                                  properties:
                                    number:
                                      type: integer
                                      minimum: -2147483648
                                      maximum: 2147483647
                                  required:
                                    - number
                                host:
                                  type: string
                              required:
                                - host
                          required:
                            - destination
                    required:
                      - match
                      - route
                tcp:
                  type: array
                  items:
                    type: object
                    properties:
                      match:
                        type: array
                        items:
                          type: object
                          properties:
                            port:
                              type: integer
                              minimum: -2147483648
                              maximum: 2147483647
                            sourceLabels:
                              type: object
                              additionalProperties:
                                type: string
                            sourceNamespace:
                              type: string
                            gateways:
                              type: array
                              items:
                                type: string
                            destinationSubnets:
                              type: array
                              items:
                                type: string
                            sourceSubnet:
                              type: string
                      route:
                        minItems: 1
                        type: array
                        items:
                          type: object
                          properties:
                            weight:
                              type: integer
                              minimum: 0
                              maximum: 2147483647
                            destination:
                              type: object
                              properties:
                                subset:
                                  type: string
                                port:
                                  type: object
                                  properties:
                                    number:
                                      type: integer
                                      minimum: -2147483648
                                      maximum: 2147483647
                                  required:
                                    - number
                                host:
                                  type: string
                              required:
                                - host
                          required:
                            - destination
                    required:
                      - route
            status:
              type: object
              x-kubernetes-preserve-unknown-fields: true
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: destinationrules.networking.istio.io
  labels:
    app.kubernetes.io/part-of: weft
    app.kubernetes.io/version: 0.1.0
spec:
  group: networking.istio.io
  scope: Namespaced
  names:
    kind: DestinationRule
    listKind: DestinationRuleList
    plural: destinationrules
    singular: destinationrule
    shortNames:
      - dr
    categories:
      - weft
      - istio-io
  versions:
    - name: v1
      served: true
      storage: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Host
          type: string
          jsonPath: .spec.host
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          type: object
          required:
            - spec
          properties:
            spec:
              type: object
              properties:
                trafficPolicy:
                  type: object
                  properties:
                    loadBalancer:
                      type: object
                      properties:
                        simple:
                          type: string
                          enum:
                            - UNSPECIFIED
                            - LEAST_CONN
                            - RANDOM
                            - PASSTHROUGH
                            - ROUND_ROBIN
                            - LEAST_REQUEST
                            - EWMA
                        consistentHash:
                          type: object
                          properties:
                            httpHeaderName:
                              type: string
                            httpCookie:
                              type: object
                              properties:
                                path:
                                  type: string
                                ttl:
                                  type: string
                                attributes:
                                  type: array
                                  items:
                                    type: object
                                    properties:
                                      value:
                                        type: string
                                      name:
                                        type: string
                                    required:
                                      - name
                                name:
                                  type: string
                              required:
                                - name
                            useSourceIp:
                              type: boolean
                            httpQueryParameterName:
                              type: string
                            ringHash:
                              type: object
                              properties:
                                minimumRingSize:
                                  type: integer
                                  minimum: 0
                                  maximum: 8388608
                            maglev:
                              type: object
                              properties:
                                tableSize:
                                  type: integer
                                  minimum: 0
                                  maximum: 5000010
                              required:
                                - tableSize
                            minimumRingSize:
                              type: integer
                              minimum: 0
                              maximum: 8388608
                        localityLbSetting:
                          type: object
                          properties:
                            enabled:
                              type: boolean
                            distribute:
                              type: array
                              items:
                                type: object
                                properties:
                                  from:
                                    type: string
                                  to:
                                    type: object
                                    additionalProperties:
                                      type: integer
                                      minimum: 1
                                      maximum: 100
                                required:
                                  - from
                                  - to
                            failover:
                              type: array
                              items:
                                type: object
                                properties:
                                  from:
                                    type: string
                                  to:
                                    type: string
                                required:
                                  - from
                                  - to
                            failoverPriority:
                              type: array
                              items:
                                type: string
                        zoneAwareLbSetting:
                          type: object
                          properties:
                            enabled:
                              type: boolean
                            failover:
                              type: array
                              items:
                                type: object
                                properties:
                                  from:
                                    type: string
                                  to:
                                    type: string
                            failoverPriority:
                              type: array
                              items:
                                type: string
                            minClusterSize:
                              type: integer
                              minimum: 1
                              maximum: 2147483647
                        warmupDurationSecs:
                          type: string
                        warmup:
                          type: object
                          properties:
                            minimumPercent:
                              type: number
                              minimum: 0
                              maximum: 100
                            aggression:
                              type: number
                              minimum: 0
                              exclusiveMinimum: true
                            duration:
                              type: string
                          required:
                            - duration
                    connectionPool:
                      type: object
                      properties:
                        tcp:
                          type: object
                          properties:
                            maxConnections:
                              type: integer
                              minimum: 0
                              maximum: 2147483647
                            connectTimeout:
                              type: string
                            tcpKeepalive:
                              type: object
                              properties:
                                time:
                                  type: string
                                interval:
                                  type: string
                                probes:
                                  type: integer
                                  minimum: 0
                                  maximum: 4294967295
                            maxConnectionDuration:
                              type: string
                            idleTimeout:
                              type: string
                        http:
                          type: object
                          properties:
                            http1MaxPendingRequests:
                              type: integer
                              minimum: 0
                              maximum: 2147483647
                            http2MaxRequests:
                              type: integer
                              minimum: 0
                              maximum: 2147483647
                            maxRequestsPerConnection:
                              type: integer
                              minimum: 0
                              maximum: 2147483647
                            maxRetries:
                              type: integer
                              minimum: 0
                              maximum: 2147483647
                            idleTimeout:
                              type: string
                            h2UpgradePolicy:
                              type: string
                              enum:
                                - DEFAULT
                                - DO_NOT_UPGRADE
                                - UPGRADE
                            useClientProtocol:
                              type: boolean
                            maxConcurrentStreams:
                              type: integer
                              minimum: 0
                              maximum: 2147483647
                            http2KeepAlive:
                              type: object
                              properties:
                                interval:
                                  type: string
                                timeout:
                                  type: string
                              required:
                                - interval
                                - timeout
                    outlierDetection:
                      type: object
                      properties:
                        consecutive5xxErrors:
                          type: integer
                          minimum: 0
                          maximum: 4294967295
                        consecutiveGatewayErrors:
                          type: integer
                          minimum: 0
                          maximum: 4294967295
                        splitExternalLocalOriginErrors:
                          type: boolean
                        consecutiveLocalOriginFailures:
                          type: integer
                          minimum: 0
                          maximum: 4294967295
                        consecutiveErrors:
                          type: integer
                          minimum: -2147483648
                          maximum: 2147483647
                        interval:
                          type: string
                        baseEjectionTime:
                          type: string
                        maxEjectionPercent:
                          type: integer
                          minimum: 0
                          maximum: 100
                        minHealthPercent:
                          type: integer
                          minimum: 0
                          maximum: 100
                        outlierDetectionHttpErrorCodes:
                          type: array
                          items:
                            type: integer
                            minimum: 100
                            maximum: 599
                    tls:
                      type: object
                      properties:
                        mode:
                          type: string
                          enum:
                            - DISABLE
                            - SIMPLE
                            - MUTUAL
                            - ISTIO_MUTUAL
                        clientCertificate:
                          type: string
                        privateKey:
                          type: string
                        caCertificates:
                          type: string
                        caCrl:
                          type: string
                        credentialName:
                          type: string
                        subjectAltNames:
                          type: array
                          items:
                            type: string
                        sni:
                          type: string
                        insecureSkipVerify:
                          type: boolean
                    portLevelSettings:
                      maxItems: 4096
                      type: array
                      items:
                        type: object
                        properties:
                          loadBalancer:
                            type: object
                            properties:
                              simple:
                                type: string
                                enum:
                                  - UNSPECIFIED
                                  - LEAST_CONN
                                  - RANDOM
                                  - PASSTHROUGH
                                  - ROUND_ROBIN
                                  - LEAST_REQUEST
                                  - EWMA
                              consistentHash:
                                type: object
                                properties:
                                  httpHeaderName:
                                    type: string
                                  httpCookie:
                                    type: object
                                    properties:
                                      path:
                                        type: string
                                      ttl:
                                        type: string
                                      attributes:
                                        type: array
                                        items:
                                          type: object
                                          properties:
                                            value:
                                              type: string
                                            name:
                                              type: string
                                          required:
                                            - name
                                      name:
                                        type: string
                                    required:
                                      - name
                                  useSourceIp:
                                    type: boolean
                                  httpQueryParameterName:
                                    type: string
                                  ringHash:
                                    type: object
                                    properties:
                                      minimumRingSize:
                                        type: integer
                                        minimum: 0
                                        maximum: 8388608
                                  maglev:
                                    type: object
                                    properties:
                                      tableSize:
                                        type: integer
                                        minimum: 0
                                        maximum: 5000010
                                    required:
                                      - tableSize
                                  minimumRingSize:
                                    type: integer
                                    minimum: 0
                                    maximum: 8388608
                              localityLbSetting:
                                type: object
                                properties:
                                  enabled:
                                    type: boolean
                                  distribute:
                                    type: array
                                    items:
                                      type: object
                                      properties:
                                        from:
                                          type: string
                                        to:
                                          type: object
                                          additionalProperties:
                                            type: integer
                                            minimum: 1
                                            maximum: 100
                                      required:
                                        - from
                                        - to
                                  failover:
                                    type: array
                                    items:
                                      type: object
                                      properties:
                                        from:
                                          type: string
                                        to:
                                          type: string
                                      required:
                                        - from
                                        - to
                                  failoverPriority:
                                    type: array
                                    items:
                                      type: string
                              zoneAwareLbSetting:
                                type: object
                                properties:
                                  enabled:
                                    type: boolean
                                  failover:
                                    type: array
                                    items:
                                      type: object
                                      properties:
                                        from:
                                          type: string
                                        to:
                                          type: string
                                  failoverPriority:
                                    type: array
                                    items:
                                      type: string
                                  minClusterSize:
                                    type: integer
                                    minimum: 1
                                    maximum: 2147483647
                              warmupDurationSecs:
                                type: string
                              warmup:
                                type: object
                                properties:
                                  minimumPercent:
                                    type: number
                                    minimum: 0
                                    maximum: 100
                                  aggression:
                                    type: number
                                    minimum: 0
                                    exclusiveMinimum: true
                                  duration:
                                    type: string
                                required:
                                  - duration
                          connectionPool:
                            type: object
                            properties:
                              tcp:
                                type: object
                                properties:
                                  maxConnections:
                                    type: integer
                                    minimum: 0
                                    maximum: 2147483647
                                  connectTimeout:
                                    type: string
                                  tcpKeepalive:
                                    type: object
                                    properties:
                                      time:
                                        type: string
                                      interval:
                                        type: string
                                      probes:
                                        type: integer
                                        minimum: 0
                                        maximum: 4294967295
                                  maxConnectionDuration:
                                    type: string
                                  idleTimeout:
                                    type: string
                              http:
                                type: object
                                properties:
                                  http1MaxPendingRequests:
                                    type: integer
                                    minimum: 0
                                    maximum: 2147483647
                                  http2MaxRequests:
                                    type: integer
                                    minimum: 0
                                    maximum: 2147483647
                                  maxRequestsPerConnection:
                                    type: integer
                                    minimum: 0
                                    maximum: 2147483647
                                  maxRetries:
                                    type: integer
                                    minimum: 0
                                    maximum: 2147483647
                                  idleTimeout:
                                    type: string
                                  h2UpgradePolicy:
                                    type: string
                                    enum:
                                      - DEFAULT
                                      - DO_NOT_UPGRADE
                                      - UPGRADE
                                  useClientProtocol:
                                    type: boolean
                                  maxConcurrentStreams:
                                    type: integer
                                    minimum: 0
                                    maximum: 2147483647
                                  http2KeepAlive:
                                    type: object
                                    properties:
                                      interval:
                                        type: string
                                      timeout:
                                        type: string
                                    required:
                                      - interval
                                      - timeout
                          outlierDetection:
                            type: object
                            properties:
                              consecutive5xxErrors:
                                type: integer
                                minimum: 0
                                maximum: 4294967295
                              consecutiveGatewayErrors:
                                type: integer
                                minimum: 0
                                maximum: 4294967295
                              splitExternalLocalOriginErrors:
                                type: boolean
                              consecutiveLocalOriginFailures:
                                type: integer
                                minimum: 0
                                maximum: 4294967295
                              consecutiveErrors:
                                type: integer
                                minimum: -2147483648
                                maximum: 2147483647
                              interval:
                                type: string
                              baseEjectionTime:
                                type: string
                              maxEjectionPercent:
                                type: integer
                                minimum: 0
                                maximum: 100
                              minHealthPercent:
                                type: integer
                                minimum: 0
                                maximum: 100
                              outlierDetectionHttpErrorCodes:
                                type: array
                                items:
                                  type: integer
                                  minimum: 100
                                  maximum: 599
                          tls:
                            type: object
                            properties:
                              mode:
                                type: string
                                enum:
                                  - DISABLE
                                  - SIMPLE
                                  - MUTUAL
                                  - ISTIO_MUTUAL
                              clientCertificate:
                                type: string
                              privateKey:
                                type: string
                              caCertificates:
                                type: string
                              caCrl:
                                type: string
                              credentialName:
                                type: string
                              subjectAltNames:
                                type: array
                                items:
                                  type: string
                              sni:
                                type: string
                              insecureSkipVerify:
                                type: boolean
                          port:
                            type: object
                            properties:
                              number:
                                type: integer
                                minimum: -2147483648
                                maximum: 2147483647
                            required:
                              - number
                        required:
                          - port
                    retryBudget:
                      type: object
                      properties:
                        percent:
                          type: number
                          minimum: 0
                          maximum: 100
                        minRetryConcurrency:
                          type: integer
                          minimum: 0
                          maximum: 4294967295
                        budgetInterval:
                          type: string
                    tunnel:
                      type: object
                      properties:
                        protocol:
                          type: string
                        targetHost:
                          type: string
                        targetPort:
                          type: integer
                          minimum: -2147483648
                          maximum: 2147483647
                      required:
                        - targetHost
                        - targetPort
                    proxyProtocol:
                      type: object
                      properties:
                        version:
                          type: string
                          enum:
                            - V1
                            - V2
                subsets:
                  type: array
                  items:
                    type: object
                    properties:
                      labels:
                        type: object
                        additionalProperties:
                          type: string
                      trafficPolicy:
                        type: object
                        properties:
                          loadBalancer:
                            type: object
                            properties:
                              simple:
                                type: string
                                enum:
                                  - UNSPECIFIED
                                  - LEAST_CONN
                                  - RANDOM
                                  - PASSTHROUGH
                                  - ROUND_ROBIN
                                  - LEAST_REQUEST
                                  - EWMA
                              consistentHash:
                                type: object
                                properties:
                                  httpHeaderName:
                                    type: string
                                  httpCookie:
                                    type: object
                                    properties:
                                      path:
                                        type: string
                                      ttl:
                                        type: string
                                      attributes:
                                        type: array
                                        items:
                                          type: object
                                          properties:
                                            value:
                                              type: string
                                            name:
                                              type: string
                                          required:
                                            - name
                                      name:
                                        type: string
                                    required:
                                      - name
                                  useSourceIp:
                                    type: boolean
                                  httpQueryParameterName:
                                    type: string
                                  ringHash:
                                    type: object
                                    properties:
                                      minimumRingSize:
                                        type: integer
                                        minimum: 0
                                        maximum: 8388608
                                  maglev:
                                    type: object
                                    properties:
                                      tableSize:
                                        type: integer
                                        minimum: 0
                                        maximum: 5000010
                                    required:
                                      - tableSize
                                  minimumRingSize:
                                    type: integer
                                    minimum: 0
                                    maximum: 8388608
                              localityLbSetting:
                                type: object
                                properties:
                                  enabled:
                                    type: boolean
                                  distribute:
                                    type: array
                                    items:
                                      type: object
                                      properties:
                                        from:
                                          type: string
                                        to:
                                          type: object
                                          additionalProperties:
                                            type: integer
                                            minimum: 1
                                            maximum: 100
                                      required:
                                        - from
                                        - to
                                  failover:
                                    type: array
                                    items:
                                      type: object
                                      properties:
                                        from:
                                          type: string
                                        to:
                                          type: string
                                      required:
                                        - from
                                        - to
                                  failoverPriority:
                                    type: array
                                    items:
                                      type: string
                              zoneAwareLbSetting:
                                type: object
                                properties:
                                  enabled:
                                    type: boolean
                                  failover:
                                    type: array
                                    items:
                                      type: object
                                      properties:
                                        from:
                                          type: string
                                        to:
                                          type: string
                                  failoverPriority:
                                    type: array
                                    items:
                                      type: string
                                  minClusterSize:
                                    type: integer
                                    minimum: 1
                                    maximum: 2147483647
                              warmupDurationSecs:
                                type: string
                              warmup:
                                type: object
                                properties:
                                  minimumPercent:
                                    type: number
                                    minimum: 0
                                    maximum: 100
                                  aggression:
                                    type: number
                                    minimum: 0
                                    exclusiveMinimum: true
                                  duration:
                                    type: string
                                required:
                                  - duration
                          connectionPool:
                            type: object
                            properties:
                              tcp:
                                type: object
                                properties:
                                  maxConnections:
                                    type: integer
                                    minimum: 0
                                    maximum: 2147483647
                                  connectTimeout:
                                    type: string
                                  tcpKeepalive:
                                    type: object
                                    properties:
                                      time:
                                        type: string
                                      interval:
                                        type: string
                                      probes:
                                        type: integer
                                        minimum: 0
                                        maximum: 4294967295
                                  maxConnectionDuration:
                                    type: string
                                  idleTimeout:
                                    type: string
                              http:
                                type: object
                                properties:
                                  http1MaxPendingRequests:
                                    type: integer
                                    minimum: 0
                                    maximum: 2147483647
                                  http2MaxRequests:
                                    type: integer
                                    minimum: 0
                                    maximum: 2147483647
                                  maxRequestsPerConnection:
                                    type: integer
                                    minimum: 0
                                    maximum: 2147483647
                                  maxRetries:
                                    type: integer
                                    minimum: 0
                                    maximum: 2147483647
                                  idleTimeout:
                                    type: string
                                  h2UpgradePolicy:
                                    type: string
                                    enum:
                                      - DEFAULT
                                      - DO_NOT_UPGRADE
                                      - UPGRADE
                                  useClientProtocol:
                                    type: boolean
                                  maxConcurrentStreams:
                                    type: integer
                                    minimum: 0
                                    maximum: 2147483647
                                  http2KeepAlive:
                                    type: object
                                    properties:
                                      interval:
                                        type: string
                                      timeout:
                                        type: string
                                    required:
                                      - interval
                                      - timeout
                          outlierDetection:
                            type: object
                            properties:
                              consecutive5xxErrors:
                                type: integer
                                minimum: 0
                                maximum: 4294967295
                              consecutiveGatewayErrors:
                                type: integer
                                minimum: 0
                                maximum: 4294967295
                              splitExternalLocalOriginErrors:
                                type: boolean
                              consecutiveLocalOriginFailures:
                                type: integer
                                minimum: 0
                                maximum: 4294967295
                              consecutiveErrors:
                                type: integer
                                minimum: -2147483648
                                maximum: 2147483647
                              interval:
                                type: string
                              baseEjectionTime:
                                type: string
                              maxEjectionPercent:
                                type: integer
                                minimum: 0
                                maximum: 100
                              minHealthPercent:
                                type: integer
                                minimum: 0
                                maximum: 100
                              outlierDetectionHttpErrorCodes:
                                type: array
                                items:
                                  type: integer
                                  minimum: 100
                                  maximum: 599
                          tls:
                            type: object
                            properties:
                              mode:
                                type: string
                                enum:
                                  - DISABLE
                                  - SIMPLE
                                  - MUTUAL
                                  - ISTIO_MUTUAL
                              clientCertificate:
                                type: string
                              privateKey:
                                type: string
                              caCertificates:
                                type: string
                              caCrl:
                                type: string
                              credentialName:
                                type: string
                              subjectAltNames:
                                type: array
                                items:
                                  type: string
                              sni:
                                type: string
                              insecureSkipVerify:
                                type: boolean
                          portLevelSettings:
                            maxItems: 4096
                            type: array
                            items:
                              type: object
                              properties:
                                loadBalancer:
                                  type: object
                                  properties:
                                    simple:
                                      type: string
                                      enum:
                                        - UNSPECIFIED
                                        - LEAST_CONN
                                        - RANDOM
                                        - PASSTHROUGH
                                        - ROUND_ROBIN
                                        - LEAST_REQUEST
                                        - EWMA
                                    consistentHash:
                                      type: object
                                      properties:
                                        httpHeaderName:
                                          type: string
                                        httpCookie:
                                          type: object
                                          properties:
                                            path:
                                              type: string
                                            ttl:
                                              type: string
                                            attributes:
                                              type: array
                                              items:
                                                type: object
                                                properties:
                                                  value:
                                                    type: string
                                                  name:
                                                    type: string
                                                required:
                                                  - name
                                            name:
                                              type: string
                                          required:
                                            - name
                                        useSourceIp:
                                          type: boolean
                                        httpQueryParameterName:
                                          type: string
                                        ringHash:
                                          type: object
                                          properties:
                                            minimumRingSize:
                                              type: integer
                                              minimum: 0
                                              maximum: 8388608
                                        maglev:
                                          type: object
                                          properties:
                                            tableSize:
                                              type: integer
                                              minimum: 0
                                              maximum: 5000010
                                          required:
                                            - tableSize
                                        minimumRingSize:
                                          type: integer
                                          minimum: 0
                                          maximum: 8388608
                                    localityLbSetting:
                                      type: object
                                      properties:
                                        enabled:
                                          type: boolean
                                        distribute:
                                          type: array
                                          items:
                                            type: object
                                            properties:
                                              from:
                                                type: string
                                              to:
                                                type: object
                                                additionalProperties:
                                                  type: integer
                                                  minimum: 1
                                                  maximum: 100
                                            required:
                                              - from
                                              - to
                                        failover:
                                          type: array
                                          items:
                                            type: object
                                            properties:
                                              from:
                                                type: string
                                              to:
                                                type: string
                                            required:
                                              - from
                                              - to
                                        failoverPriority:
                                          type: array
                                          items:
                                            type: string
                                    zoneAwareLbSetting:
                                      type: object
                                      properties:
                                        enabled:
                                          type: boolean
                                        failover:
                                          type: array
                                          items:
                                            type: object
                                            properties:
                                              from:
                                                type: string
                                              to:
                                                type: string
                                        failoverPriority:
                                          type: array
                                          items:
                                            type: string
                                        minClusterSize:
                                          type: integer
                                          minimum: 1
                                          maximum: 2147483647
                                    warmupDurationSecs:
                                      type: string
                                    warmup:
                                      type: object
                                      properties:
                                        minimumPercent:
                                          type: number
                                          minimum: 0
                                          maximum: 100
                                        aggression:
                                          type: number
                                          minimum: 0
                                          exclusiveMinimum: true
                                        duration:
                                          type: string
                                      required:
                                        - duration
                                connectionPool:
                                  type: object
                                  properties:
                                    tcp:
                                      type: object
                                      properties:
                                        maxConnections:
                                          type: integer
                                          minimum: 0
                                          maximum: 2147483647
                                        connectTimeout:
                                          type: string
                                        tcpKeepalive:
                                          type: object
                                          properties:
                                            time:
                                              type: string
                                            interval:
                                              type: string
                                            probes:
                                              type: integer
                                              minimum: 0
                                              maximum: 4294967295
                                        maxConnectionDuration:
                                          type: string
                                        idleTimeout:
                                          type: string
                                    http:
                                      type: object
                                      properties:
                                        http1MaxPendingRequests:
                                          type: integer
                                          minimum: 0
                                          maximum: 2147483647
                                        http2MaxRequests:
                                          type: integer
                                          minimum: 0
                                          maximum: 2147483647
                                        maxRequestsPerConnection:
                                          type: integer
                                          minimum: 0
                                          maximum: 2147483647
                                        maxRetries:
                                          type: integer
                                          minimum: 0
                                          maximum: 2147483647
                                        idleTimeout:
                                          type: string
                                        h2UpgradePolicy:
                                          type: string
                                          enum:
                                            - DEFAULT
                                            - DO_NOT_UPGRADE
                                            - UPGRADE
                                        useClientProtocol:
                                          type: boolean
                                        maxConcurrentStreams:
                                          type: integer
                                          minimum: 0
                                          maximum: 2147483647
                                        http2KeepAlive:
                                          type: object
                                          properties:
                                            interval:
                                              type: string
                                            timeout:
                                              type: string
                                          required:
                                            - interval
                                            - timeout
                                outlierDetection:
                                  type: object
                                  properties:
                                    consecutive5xxErrors:
                                      type: integer
                                      minimum: 0
                                      maximum: 4294967295
                                    consecutiveGatewayErrors:
                                      type: integer
                                      minimum: 0
                                      maximum: 4294967295
                                    splitExternalLocalOriginErrors:
                                      type: boolean
                                    consecutiveLocalOriginFailures:
                                      type: integer
                                      minimum: 0
                                      maximum: 4294967295
                                    consecutiveErrors:
                                      type: integer
                                      minimum: -2147483648
                                      maximum: 2147483647
                                    interval:
                                      type: string
                                    baseEjectionTime:
                                      type: string
                                    maxEjectionPercent:
                                      type: integer
                                      minimum: 0
                                      maximum: 100
                                    minHealthPercent:
                                      type: integer
                                      minimum: 0
                                      maximum: 100
                                    outlierDetectionHttpErrorCodes:
                                      type: array
                                      items:
                                        type: integer
                                        minimum: 100
                                        maximum: 599
                                tls:
                                  type: object
                                  properties:
                                    mode:
                                      type: string
                                      enum:
                                        - DISABLE
                                        - SIMPLE
                                        - MUTUAL
                                        - ISTIO_MUTUAL
                                    clientCertificate:
                                      type: string
                                    privateKey:
                                      type: string
                                    caCertificates:
                                      type: string
                                    caCrl:
                                      type: string
                                    credentialName:
                                      type: string
                                    subjectAltNames:
                                      type: array
                                      items:
                                        type: string
                                    sni:
                                      type: string
                                    insecureSkipVerify:
                                      type: boolean
                                port:
                                  type: object
                                  properties:
                                    number:
                                      type: integer
                                      minimum: -2147483648
                                      maximum: 2147483647
                                  required:
                                    - number
                              required:
                                - port
                          retryBudget:
                            type: object
                            properties:
                              percent:
                                type: number
                                minimum: 0
                                maximum: 100
                              minRetryConcurrency:
                                type: integer
                                minimum: 0
                                maximum: 4294967295
                              budgetInterval:
                                type: string
                          tunnel:
                            type: object
                            properties:
                              protocol:
                                type: string
                              targetHost:
                                type: string
                              targetPort:
                                type: integer
                                minimum: -2147483648
                                maximum: 2147483647
                            required:
                              - targetHost
                              - targetPort
                          proxyProtocol:
                            type: object
                            properties:
                              version:
                                type: string
                                enum:
                                  - V1
                                  - V2
                      name:
                        type: string
                    required:
                      - name
                exportTo:
                  type: array
                  items:
                    type: string
                workloadSelector:
                  type: object
                  properties:
                    matchLabels:
                      type: object
                      additionalProperties:
                        type: string
                        maxLength: 63
                host:
                  type: string
              required:
                - host
            status:
              type: object
              x-kubernetes-preserve-unknown-fields: true
    - name: v1beta1
      served: true
      storage: false
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Host
          type: string
          jsonPath: .spec.host
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          type: object
          required:
            - spec
          properties:
            spec:
              type: object
              properties:
                trafficPolicy:
                  type: object
                  properties:
                    loadBalancer:
                      type: object
                      properties:
                        simple:
                          type: string
                          enum:
                            - UNSPECIFIED
                            - LEAST_CONN
                            - RANDOM
                            - PASSTHROUGH
                            - ROUND_ROBIN
                            - LEAST_REQUEST
                            - EWMA
                        consistentHash:
                          type: object
                          properties:
                            httpHeaderName:
                              type: string
                            httpCookie:
                              type: object
                              properties:
                                path:
                                  type: string
                                ttl:
                                  type: string
                                attributes:
                                  type: array
                                  items:
                                    type: object
                                    properties:
                                      value:
                                        type: string
                                      name:
                                        type: string
                                    required:
                                      - name
                                name:
                                  type: string
                              required:
                                - name
                            useSourceIp:
                              type: boolean
                            httpQueryParameterName:
                              type: string
                            ringHash:
                              type: object
                              properties:
                                minimumRingSize:
                                  type: integer
                                  minimum: 0
                                  maximum: 8388608
                            maglev:
                              type: object
                              properties:
                                tableSize:
                                  type: integer
                                  minimum: 0
                                  maximum: 5000010
                              required:
                                - tableSize
                            minimumRingSize:
                              type: integer
                              minimum: 0
                              maximum: 8388608
                        localityLbSetting:
                          type: object
                          properties:
                            enabled:
                              type: boolean
                            distribute:
                              type: array
                              items:
                                type: object
                                properties:
                                  from:
                                    type: string
                                  to:
                                    type: object
                                    additionalProperties:
                                      type: integer
                                      minimum: 1
                                      maximum: 100
                                required:
                                  - from
                                  - to
                            failover:
                              type: array
                              items:
                                type: object
                                properties:
                                  from:
                                    type: string
                                  to:
                                    type: string
                                required:
                                  - from
                                  - to
                            failoverPriority:
                              type: array
                              items:
                                type: string
                        zoneAwareLbSetting:
                          type: object
                          properties:
                            enabled:
                              type: boolean
                            failover:
                              type: array
                              items:
                                type: object
                                properties:
                                  from:
                                    type: string
                                  to:
                                    type: string
                            failoverPriority:
                              type: array
                              items:
                                type: string
                            minClusterSize:
                              type: integer
                              minimum: 1
                              maximum: 2147483647
                        warmupDurationSecs:
                          type: string
                        warmup:
                          type: object
                          properties:
                            minimumPercent:
                              type: number
                              minimum: 0
                              maximum: 100
                            aggression:
                              type: number
                              minimum: 0
                              exclusiveMinimum: true
                            duration:
                              type: string
                          required:
                            - duration
                    connectionPool:
                      type: object
                      properties:
                        tcp:
                          type: object
                          properties:
                            maxConnections:
                              type: integer
                              minimum: 0
                              maximum: 2147483647
                            connectTimeout:
                              type: string
                            tcpKeepalive:
                              type: object
                              properties:
                                time:
                                  type: string
                                interval:
                                  type: string
                                probes:
                                  type: integer
                                  minimum: 0
                                  maximum: 4294967295
                            maxConnectionDuration:
                              type: string
                            idleTimeout:
                              type: string
                        http:
                          type: object
                          properties:
                            http1MaxPendingRequests:
                              type: integer
                              minimum: 0
                              maximum: 2147483647
                            http2MaxRequests:
                              type: integer
                              minimum: 0
                              maximum: 2147483647
                            maxRequestsPerConnection:
                              type: integer
                              minimum: 0
                              maximum: 2147483647
                            maxRetries:
                              type: integer
                              minimum: 0
                              maximum: 2147483647
                            idleTimeout:
                              type: string
                            h2UpgradePolicy:
                              type: string
                              enum:
                                - DEFAULT
                                - DO_NOT_UPGRADE
                                - UPGRADE
                            useClientProtocol:
                              type: boolean
                            maxConcurrentStreams:
                              type: integer
                              minimum: 0
                              maximum: 2147483647
                            http2KeepAlive:
                              type: object
                              properties:
                                interval:
                                  type: string
                                timeout:
                                  type: string
                              required:
                                - interval
                                - timeout
                    outlierDetection:
                      type: object
                      properties:
                        consecutive5xxErrors:
                          type: integer
                          minimum: 0
                          maximum: 4294967295
                        consecutiveGatewayErrors:
                          type: integer
                          minimum: 0
                          maximum: 4294967295
                        splitExternalLocalOriginErrors:
                          type: boolean
                        consecutiveLocalOriginFailures:
                          type: integer
                          minimum: 0
                          maximum: 4294967295
                        consecutiveErrors:
                          type: integer
                          minimum: -2147483648
                          maximum: 2147483647
                        interval:
                          type: string
                        baseEjectionTime:
                          type: string
                        maxEjectionPercent:
                          type: integer
                          minimum: 0
                          maximum: 100
                        minHealthPercent:
                          type: integer
                          minimum: 0
                          maximum: 100
                        outlierDetectionHttpErrorCodes:
                          type: array
                          items:
                            type: integer
                            minimum: 100
                            maximum: 599
                    tls:
                      type: object
                      properties:
                        mode:
                          type: string
                          enum:
                            - DISABLE
                            - SIMPLE
                            - MUTUAL
                            - ISTIO_MUTUAL
                        clientCertificate:
                          type: string
                        privateKey:
                          type: string
                        caCertificates:
                          type: string
                        caCrl:
                          type: string
                        credentialName:
                          type: string
                        subjectAltNames:
                          type: array
                          items:
                            type: string
                        sni:
                          type: string
                        insecureSkipVerify:
                          type: boolean
                    portLevelSettings:
                      maxItems: 4096
                      type: array
                      items:
                        type: object
                        properties:
                          loadBalancer:
                            type: object
                            properties:
                              simple:
                                type: string
                                enum:
                                  - UNSPECIFIED
                                  - LEAST_CONN
                                  - RANDOM
                                  - PASSTHROUGH
                                  - ROUND_ROBIN
                                  - LEAST_REQUEST
                                  - EWMA
                              consistentHash:
                                type: object
                                properties:
                                  httpHeaderName:
                                    type: string
                                  httpCookie:
                                    type: object
                                    properties:
                                      path:
                                        type: string
                                      ttl:
                                        type: string
                                      attributes:
                                        type: array
                                        items:
                                          type: object
                                          properties:
                                            value:
                                              type: string
                                            name:
                                              type: string
                                          required:
                                            - name
                                      name:
                                        type: string
                                    required:
                                      - name
                                  useSourceIp:
                                    type: boolean
                                  httpQueryParameterName:
                                    type: string
                                  ringHash:
                                    type: object
                                    properties:
                                      minimumRingSize:
                                        type: integer
                                        minimum: 0
                                        maximum: 8388608
                                  maglev:
                                    type: object
                                    properties:
                                      tableSize:
                                        type: integer
                                        minimum: 0
                                        maximum: 5000010
                                    required:
                                      - tableSize
                                  minimumRingSize:
                                    type: integer
                                    minimum: 0
                                    maximum: 8388608
                              localityLbSetting:
                                type: object
                                properties:
                                  enabled:
                                    type: boolean
                                  distribute:
                                    type: array
                                    items:
                                      type: object
                                      properties:
                                        from:
                                          type: string
                                        to:
                                          type: object
                                          additionalProperties:
                                            type: integer
                                            minimum: 1
                                            maximum: 100
                                      required:
                                        - from
                                        - to
                                  failover:
                                    type: array
                                    items:
                                      type: object
                                      properties:
                                        from:
                                          type: string
                                        to:
                                          type: string
                                      required:
                                        - from
                                        - to
                                  failoverPriority:
                                    type: array
                                    items:
                                      type: string
                              zoneAwareLbSetting:
                                type: object
                                properties:
                                  enabled:
                                    type: boolean
                                  failover:
                                    type: array
                                    items:
                                      type: object
                                      properties:
                                        from:
                                          type: string
                                        to:
                                          type: string
                                  failoverPriority:
                                    type: array
                                    items:
                                      type: string
                                  minClusterSize:
                                    type: integer
                                    minimum: 1
                                    maximum: 2147483647
                              warmupDurationSecs:
                                type: string
                              warmup:
                                type: object
                                properties:
                                  minimumPercent:
                                    type: number
                                    minimum: 0
                                    maximum: 100
                                  aggression:
                                    type: number
                                    minimum: 0
                                    exclusiveMinimum: true
                                  duration:
                                    type: string
                                required:
                                  - duration
                          connectionPool:
                            type: object
                            properties:
                              tcp:
                                type: object
                                properties:
                                  maxConnections:
                                    type: integer
                                    minimum: 0
                                    maximum: 2147483647
                                  connectTimeout:
                                    type: string
                                  tcpKeepalive:
                                    type: object
                                    properties:
                                      time:
                                        type: string
                                      interval:
                                        type: string
                                      probes:
                                        type: integer
                                        minimum: 0
                                        maximum: 4294967295
                                  maxConnectionDuration:
                                    type: string
                                  idleTimeout:
                                    type: string
                              http:
                                type: object
                                properties:
                                  http1MaxPendingRequests:
                                    type: integer
                                    minimum: 0
                                    maximum: 2147483647
                                  http2MaxRequests:
                                    type: integer
                                    minimum: 0
                                    maximum: 2147483647
                                  maxRequestsPerConnection:
                                    type: integer
                                    minimum: 0
                                    maximum: 2147483647
                                  maxRetries:
                                    type: integer
                                    minimum: 0
                                    maximum: 2147483647
                                  idleTimeout:
                                    type: string
                                  h2UpgradePolicy:
                                    type: string
                                    enum:
                                      - DEFAULT
                                      - DO_NOT_UPGRADE
                                      - UPGRADE
                                  useClientProtocol:
                                    type: boolean
                                  maxConcurrentStreams:
                                    type: integer
                                    minimum: 0
                                    maximum: 2147483647
                                  http2KeepAlive:
                                    type: object
                                    properties:
                                      interval:
                                        type: string
                                      timeout:
                                        type: string
                                    required:
                                      - interval
                                      - timeout
                          outlierDetection:
                            type: object
                            properties:
                              consecutive5xxErrors:
                                type: integer
                                minimum: 0
                                maximum: 4294967295
                              consecutiveGatewayErrors:
                                type: integer
                                minimum: 0
                                maximum: 4294967295
                              splitExternalLocalOriginErrors:
                                type: boolean
                              consecutiveLocalOriginFailures:
                                type: integer
                                minimum: 0
                                maximum: 4294967295
                              consecutiveErrors:
                                type: integer
                                minimum: -2147483648
                                maximum: 2147483647
                              interval:
                                type: string
                              baseEjectionTime:
                                type: string
                              maxEjectionPercent:
                                type: integer
                                minimum: 0
                                maximum: 100
                              minHealthPercent:
                                type: integer
                                minimum: 0
                                maximum: 100
                              outlierDetectionHttpErrorCodes:
                                type: array
                                items:
                                  type: integer
                                  minimum: 100
                                  maximum: 599
                          tls:
                            type: object
                            properties:
                              mode:
                                type: string
                                enum:
                                  - DISABLE
                                  - SIMPLE
                                  - MUTUAL
                                  - ISTIO_MUTUAL
                              clientCertificate:
                                type: string
                              privateKey:
                                type: string
                              caCertificates:
                                type: string
                              caCrl:
                                type: string
                              credentialName:
                                type: string
                              subjectAltNames:
                                type: array
                                items:
                                  type: string
                              sni:
                                type: string
                              insecureSkipVerify:
                                type: boolean
                          port:
                            type: object
                            properties:
                              number:
                                type: integer
                                minimum: -2147483648
                                maximum: 2147483647
                            required:
                              - number
                        required:
                          - port
                    retryBudget:
                      type: object
                      properties:
                        percent:
                          type: number
                          minimum: 0
                          maximum: 100
                        minRetryConcurrency:
                          type: integer
                          minimum: 0
                          maximum: 4294967295
                        budgetInterval:
                          type: string
                    tunnel:
                      type: object
                      properties:
                        protocol:
                          type: string
                        targetHost:
                          type: string
                        targetPort:
                          type: integer
                          minimum: -2147483648
                          maximum: 2147483647
                      required:
                        - targetHost
                        - targetPort
                    proxyProtocol:
                      type: object
                      properties:
                        version:
                          type: string
                          enum:
                            - V1
                            - V2
                subsets:
                  type: array
                  items:
                    type: object
                    properties:
                      labels:
                        type: object
                        additionalProperties:
                          type: string
                      trafficPolicy:
                        type: object
                        properties:
                          loadBalancer:
                            type: object
                            properties:
                              simple:
                                type: string
                                enum:
                                  - UNSPECIFIED
                                  - LEAST_CONN
                                  - RANDOM
                                  - PASSTHROUGH
                                  - ROUND_ROBIN
                                  - LEAST_REQUEST
                                  - EWMA
                              consistentHash:
                                type: object
                                properties:
                                  httpHeaderName:
                                    type: string
                                  httpCookie:
                                    type: object
                                    properties:
                                      path:
                                        type: string
                                      ttl:
                                        type: string
                                      attributes:
                                        type: array
                                        items:
                                          type: object
                                          properties:
                                            value:
                                              type: string
                                            name:
                                              type: string
                                          required:
                                            - name
                                      name:
                                        type: string
                                    required:
                                      - name
                                  useSourceIp:
                                    type: boolean
                                  httpQueryParameterName:
                                    type: string
                                  ringHash:
                                    type: object
                                    properties:
                                      minimumRingSize:
                                        type: integer
                                        minimum: 0
                                        maximum: 8388608
                                  maglev:
                                    type: object
                                    properties:
                                      tableSize:
                                        type: integer
                                        minimum: 0
                                        maximum: 5000010
                                    required:
                                      - tableSize
                                  minimumRingSize:
                                    type: integer
                                    minimum: 0
                                    maximum: 8388608
                              localityLbSetting:
                                type: object
                                properties:
                                  enabled:
                                    type: boolean
                                  distribute:
                                    type: array
                                    items:
                                      type: object
                                      properties:
                                        from:
                                          type: string
                                        to:
                                          type: object
                                          additionalProperties:
                                            type: integer
                                            minimum: 1
                                            maximum: 100
                                      required:
                                        - from
                                        - to
                                  failover:
                                    type: array
                                    items:
                                      type: object
                                      properties:
                                        from:
                                          type: string
                                        to:
                                          type: string
                                      required:
                                        - from
                                        - to
                                  failoverPriority:
                                    type: array
                                    items:
                                      type: string
                              zoneAwareLbSetting:
                                type: object
                                properties:
                                  enabled:
                                    type: boolean
                                  failover:
                                    type: array
                                    items:
                                      type: object
                                      properties:
                                        from:
                                          type: string
                                        to:
                                          type: string
                                  failoverPriority:
                                    type: array
                                    items:
                                      type: string
                                  minClusterSize:
                                    type: integer
                                    minimum: 1
                                    maximum: 2147483647
                              warmupDurationSecs:
                                type: string
                              warmup:
                                type: object
                                properties:
                                  minimumPercent:
                                    type: number
                                    minimum: 0
                                    maximum: 100
                                  aggression:
                                    type: number
                                    minimum: 0
                                    exclusiveMinimum: true
                                  duration:
                                    type: string
                                required:
                                  - duration
                          connectionPool:
                            type: object
                            properties:
                              tcp:
                                type: object
                                properties:
                                  maxConnections:
                                    type: integer
                                    minimum: 0
                                    maximum: 2147483647
                                  connectTimeout:
                                    type: string
                                  tcpKeepalive:
                                    type: object
                                    properties:
                                      time:
                                        type: string
                                      interval:
                                        type: string
                                      probes:
                                        type: integer
                                        minimum: 0
                                        maximum: 4294967295
                                  maxConnectionDuration:
                                    type: string
                                  idleTimeout:
                                    type: string
                              http:
                                type: object
                                properties:
                                  http1MaxPendingRequests:
                                    type: integer
                                    minimum: 0
                                    maximum: 2147483647
                                  http2MaxRequests:
                                    type: integer
                                    minimum: 0
                                    maximum: 2147483647
                                  maxRequestsPerConnection:
                                    type: integer
                                    minimum: 0
                                    maximum: 2147483647
                                  maxRetries:
                                    type: integer
                                    minimum: 0
                                    maximum: 2147483647
                                  idleTimeout:
                                    type: string
                                  h2UpgradePolicy:
                                    type: string
                                    enum:
                                      - DEFAULT
                                      - DO_NOT_UPGRADE
                                      - UPGRADE
                                  useClientProtocol:
                                    type: boolean
                                  maxConcurrentStreams:
                                    type: integer
                                    minimum: 0
                                    maximum: 2147483647
                                  http2KeepAlive:
                                    type: object
                                    properties:
                                      interval:
                                        type: string
                                      timeout:
                                        type: string
                                    required:
                                      - interval
                                      - timeout
                          outlierDetection:
                            type: object
                            properties:
                              consecutive5xxErrors:
                                type: integer
                                minimum: 0
                                maximum: 4294967295
                              consecutiveGatewayErrors:
                                type: integer
                                minimum: 0
                                maximum: 4294967295
                              splitExternalLocalOriginErrors:
                                type: boolean
                              consecutiveLocalOriginFailures:
                                type: integer
                                minimum: 0
                                maximum: 4294967295
                              consecutiveErrors:
                                type: integer
                                minimum: -2147483648
                                maximum: 2147483647
                              interval:
                                type: string
                              baseEjectionTime:
                                type: string
                              maxEjectionPercent:
                                type: integer
                                minimum: 0
                                maximum: 100
                              minHealthPercent:
                                type: integer
                                minimum: 0
                                maximum: 100
                              outlierDetectionHttpErrorCodes:
                                type: array
                                items:
                                  type: integer
                                  minimum: 100
                                  maximum: 599
                          tls:
                            type: object
                            properties:
                              mode:
                                type: string
                                enum:
                                  - DISABLE
                                  - SIMPLE
                                  - MUTUAL
                                  - ISTIO_MUTUAL
                              clientCertificate:
                                type: string
                              privateKey:
                                type: string
                              caCertificates:
                                type: string
                              caCrl:
                                type: string
                              credentialName:
                                type: string
                              subjectAltNames:
                                type: array
                                items:
                                  type: string
                              sni:
                                type: string
                              insecureSkipVerify:
                                type: boolean
                          portLevelSettings:
                            maxItems: 4096
                            type: array
                            items:
                              type: object
                              properties:
                                loadBalancer:
                                  type: object
                                  properties:
                                    simple:
                                      type: string
                                      enum:
                                        - UNSPECIFIED
                                        - LEAST_CONN
                                        - RANDOM
                                        - PASSTHROUGH
                                        - ROUND_ROBIN
                                        - LEAST_REQUEST
                                        - EWMA
                                    consistentHash:
                                      type: object
                                      properties:
                                        httpHeaderName:
                                          type: string
                                        httpCookie:
                                          type: object
                                          properties:
                                            path:
                                              type: string
                                            ttl:
                                              type: string
                                            attributes:
                                              type: array
                                              items:
                                                type: object
                                                properties:
                                                  value:
                                                    type: string
                                                  name:
                                                    type: string
                                                required:
                                                  - name
                                            name:
                                              type: string
                                          required:
                                            - name
                                        useSourceIp:
                                          type: boolean
                                        httpQueryParameterName:
                                          type: string
                                        ringHash:
                                          type: object
                                          properties:
                                            minimumRingSize:
                                              type: integer
                                              minimum: 0
                                              maximum: 8388608
                                        maglev:
                                          type: object
                                          properties:
                                            tableSize:
                                              type: integer
                                              minimum: 0
                                              maximum: 5000010
                                          required:
                                            - tableSize
                                        minimumRingSize:
                                          type: integer
                                          minimum: 0
                                          maximum: 8388608
                                    localityLbSetting:
                                      type: object
                                      properties:
                                        enabled:
                                          type: boolean
                                        distribute:
                                          type: array
                                          items:
                                            type: object
                                            properties:
                                              from:
                                                type: string
                                              to:
                                                type: object
                                                additionalProperties:
                                                  type: integer
                                                  minimum: 1
                                                  maximum: 100
                                            required:
                                              - from
                                              - to
                                        failover:
                                          type: array
                                          items:
                                            type: object
                                            properties:
                                              from:
                                                type: string
                                              to:
                                                type: string
                                            required:
                                              - from
                                              - to
                                        failoverPriority:
                                          type: array
                                          items:
                                            type: string
                                    zoneAwareLbSetting:
                                      type: object
                                      properties:
                                        enabled:
                                          type: boolean
                                        failover:
                                          type: array
                                          items:
                                            type: object
                                            properties:
                                              from:
                                                type: string
                                              to:
                                                type: string
                                        failoverPriority:
                                          type: array
                                          items:
                                            type: string
                                        minClusterSize:
                                          type: integer
                                          minimum: 1
                                          maximum: 2147483647
                                    warmupDurationSecs:
                                      type: string
                                    warmup:
                                      type: object
                                      properties:
                                        minimumPercent:
                                          type: number
                                          minimum: 0
                                          maximum: 100
                                        aggression:
                                          type: number
                                          minimum: 0
                                          exclusiveMinimum: true
                                        duration:
                                          type: string
                                      required:
                                        - duration
                                connectionPool:
                                  type: object
                                  properties:
                                    tcp:
                                      type: object
                                      properties:
                                        maxConnections:
                                          type: integer
                                          minimum: 0
                                          maximum: 2147483647
                                        connectTimeout:
                                          type: string
                                        tcpKeepalive:
                                          type: object
                                          properties:
                                            time:
                                              type: string
                                            interval:
                                              type: string
                                            probes:
                                              type: integer
                                              minimum: 0
                                              maximum: 4294967295
                                        maxConnectionDuration:
                                          type: string
                                        idleTimeout:
                                          type: string
                                    http:
                                      type: object
                                      properties:
                                        http1MaxPendingRequests:
                                          type: integer
                                          minimum: 0
                                          maximum: 2147483647
                                        http2MaxRequests:
                                          type: integer
                                          minimum: 0
                                          maximum: 2147483647
                                        maxRequestsPerConnection:
                                          type: integer
                                          minimum: 0
                                          maximum: 2147483647
                                        maxRetries:
                                          type: integer
                                          minimum: 0
                                          maximum: 2147483647
                                        idleTimeout:
                                          type: string
                                        h2UpgradePolicy:
                                          type: string
                                          enum:
                                            - DEFAULT
                                            - DO_NOT_UPGRADE
                                            - UPGRADE
                                        useClientProtocol:
                                          type: boolean
                                        maxConcurrentStreams:
                                          type: integer
                                          minimum: 0
                                          maximum: 2147483647
                                        http2KeepAlive:
                                          type: object
                                          properties:
                                            interval:
                                              type: string
                                            timeout:
                                              type: string
                                          required:
                                            - interval
                                            - timeout
                                outlierDetection:
                                  type: object
                                  properties:
                                    consecutive5xxErrors:
                                      type: integer
                                      minimum: 0
                                      maximum: 4294967295
                                    consecutiveGatewayErrors:
                                      type: integer
                                      minimum: 0
                                      maximum: 4294967295
                                    splitExternalLocalOriginErrors:
                                      type: boolean
                                    consecutiveLocalOriginFailures:
                                      type: integer
                                      minimum: 0
                                      maximum: 4294967295
                                    consecutiveErrors:
                                      type: integer
                                      minimum: -2147483648
                                      maximum: 2147483647
                                    interval:
                                      type: string
                                    baseEjectionTime:
                                      type: string
                                    maxEjectionPercent:
                                      type: integer
                                      minimum: 0
                                      maximum: 100
                                    minHealthPercent:
                                      type: integer
                                      minimum: 0
                                      maximum: 100
                                    outlierDetectionHttpErrorCodes:
                                      type: array
                                      items:
                                        type: integer
                                        minimum: 100
                                        maximum: 599
                                tls:
                                  type: object
                                  properties:
                                    mode:
                                      type: string
                                      enum:
                                        - DISABLE
                                        - SIMPLE
                                        - MUTUAL
                                        - ISTIO_MUTUAL
                                    clientCertificate:
                                      type: string
                                    privateKey:
                                      type: string
                                    caCertificates:
                                      type: string
                                    caCrl:
                                      type: string
                                    credentialName:
                                      type: string
                                    subjectAltNames:
                                      type: array
                                      items:
                                        type: string
                                    sni:
                                      type: string
                                    insecureSkipVerify:
                                      type: boolean
                                port:
                                  type: object
                                  properties:
                                    number:
                                      type: integer
                                      minimum: -2147483648
                                      maximum: 2147483647
                                  required:
                                    - number
                              required:
                                - port
                          retryBudget:
                            type: object
                            properties:
                              percent:
                                type: number
                                minimum: 0
                                maximum: 100
                              minRetryConcurrency:
                                type: integer
                                minimum: 0
                                maximum: 4294967295
                              budgetInterval:
                                type: string
                          tunnel:
                            type: object
                            properties:
                              protocol:
                                type: string
                              targetHost:
                                type: string
                              targetPort:
                                type: integer
                                minimum: -2147483648
                                maximum: 2147483647
                            required:
                              - targetHost
                              - targetPort
                          proxyProtocol:
                            type: object
                            properties:
                              version:
                                type: string
                                enum:
                                  - V1
                                  - V2
                      name:
                        type: string
                    required:
                      - name
                exportTo:
                  type: array
                  items:
                    type: string
                workloadSelector:
                  type: object
                  properties:
                    matchLabels:
                      type: object
                      additionalProperties:
                        type: string
                        maxLength: 63
                host:
                  type: string
              required:
                - host
            status:
              type: object
              x-kubernetes-preserve-unknown-fields: true
    - name: v1alpha3
      served: true
      storage: false
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Host
          type: string
          jsonPath: .spec.host
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          type: object
          required:
            - spec
          properties:
            spec:
              type: object
              properties:
                trafficPolicy:
                  type: object
                  properties:
                    loadBalancer:
                      type: object
                      properties:
                        simple:
                          type: string
                          enum:
                            - UNSPECIFIED
                            - LEAST_CONN
                            - RANDOM
                            - PASSTHROUGH
                            - ROUND_ROBIN
                            - LEAST_REQUEST
                            - EWMA
                        consistentHash:
                          type: object
                          properties:
                            httpHeaderName:
                              type: string
                            httpCookie:
                              type: object
                              properties:
                                path:
                                  type: string
                                ttl:
                                  type: string
                                attributes:
                                  type: array
                                  items:
                                    type: object
                                    properties:
                                      value:
                                        type: string
                                      name:
                                        type: string
                                    required:
                                      - name
                                name:
                                  type: string
                              required:
                                - name
                            useSourceIp:
                              type: boolean
                            httpQueryParameterName:
                              type: string
                            ringHash:
                              type: object
                              properties:
                                minimumRingSize:
                                  type: integer
                                  minimum: 0
                                  maximum: 8388608
                            maglev:
                              type: object
                              properties:
                                tableSize:
                                  type: integer
                                  minimum: 0
                                  maximum: 5000010
                              required:
                                - tableSize
                            minimumRingSize:
                              type: integer
                              minimum: 0
                              maximum: 8388608
                        localityLbSetting:
                          type: object
                          properties:
                            enabled:
                              type: boolean
                            distribute:
                              type: array
                              items:
                                type: object
                                properties:
                                  from:
                                    type: string
                                  to:
                                    type: object
                                    additionalProperties:
                                      type: integer
                                      minimum: 1
                                      maximum: 100
                                required:
                                  - from
                                  - to
                            failover:
                              type: array
                              items:
                                type: object
                                properties:
                                  from:
                                    type: string
                                  to:
                                    type: string
                                required:
                                  - from
                                  - to
                            failoverPriority:
                              type: array
                              items:
                                type: string
                        zoneAwareLbSetting:
                          type: object
                          properties:
                            enabled:
                              type: boolean
                            failover:
                              type: array
                              items:
                                type: object
                                properties:
                                  from:
                                    type: string
                                  to:
                                    type: string
                            failoverPriority:
                              type: array
                              items:
                                type: string
                            minClusterSize:
                              type: integer
                              minimum: 1
                              maximum: 2147483647
                        warmupDurationSecs:
                          type: string
                        warmup:
                          type: object
                          properties:
                            minimumPercent:
                              type: number
                              minimum: 0
                              maximum: 100
                            aggression:
                              type: number
                              minimum: 0
                              exclusiveMinimum: true
                            duration:
                              type: string
                          required:
                            - duration
                    connectionPool:
                      type: object
                      properties:
                        tcp:
                          type: object
                          properties:
                            maxConnections:
                              type: integer
                              minimum: 0
                              maximum: 2147483647
                            connectTimeout:
                              type: string
                            tcpKeepalive:
                              type: object
                              properties:
                                time:
                                  type: string
                                interval:
                                  type: string
                                probes:
                                  type: integer
                                  minimum: 0
                                  maximum: 4294967295
                            maxConnectionDuration:
                              type: string
                            idleTimeout:
                              type: string
                        http:
                          type: object
                          properties:
                            http1MaxPendingRequests:
                              type: integer
                              minimum: 0
                              maximum: 2147483647
                            http2MaxRequests:
                              type: integer
                              minimum: 0
                              maximum: 2147483647
                            maxRequestsPerConnection:
                              type: integer
                              minimum: 0
                              maximum: 2147483647
                            maxRetries:
                              type: integer
                              minimum: 0
                              maximum: 2147483647
                            idleTimeout:
                              type: string
                            h2UpgradePolicy:
                              type: string
                              enum:
                                - DEFAULT
                                - DO_NOT_UPGRADE
                                - UPGRADE
                            useClientProtocol:
                              type: boolean
                            maxConcurrentStreams:
                              type: integer
                              minimum: 0
                              maximum: 2147483647
                            http2KeepAlive:
                              type: object
                              properties:
                                interval:
                                  type: string
                                timeout:
                                  type: string
                              required:
                                - interval
                                - timeout
                    outlierDetection:
                      type: object
                      properties:
                        consecutive5xxErrors:
                          type: integer
                          minimum: 0
                          maximum: 4294967295
                        consecutiveGatewayErrors:
                          type: integer
                          minimum: 0
                          maximum: 4294967295
                        splitExternalLocalOriginErrors:
                          type: boolean
                        consecutiveLocalOriginFailures:
                          type: integer
                          minimum: 0
                          maximum: 4294967295
                        consecutiveErrors:
                          type: integer
                          minimum: -2147483648
                          maximum: 2147483647
                        interval:
                          type: string
                        baseEjectionTime:
                          type: string
                        maxEjectionPercent:
                          type: integer
                          minimum: 0
                          maximum: 100
                        minHealthPercent:
                          type: integer
                          minimum: 0
                          maximum: 100
                        outlierDetectionHttpErrorCodes:
                          type: array
                          items:
                            type: integer
                            minimum: 100
                            maximum: 599
                    tls:
                      type: object
                      properties:
                        mode:
                          type: string
                          enum:
                            - DISABLE
                            - SIMPLE
                            - MUTUAL
                            - ISTIO_MUTUAL
                        clientCertificate:
                          type: string
                        privateKey:
                          type: string
                        caCertificates:
                          type: string
                        caCrl:
                          type: string
                        credentialName:
                          type: string
                        subjectAltNames:
                          type: array
                          items:
                            type: string
                        sni:
                          type: string
                        insecureSkipVerify:
                          type: boolean
                    portLevelSettings:
                      maxItems: 4096
                      type: array
                      items:
                        type: object
                        properties:
                          loadBalancer:
                            type: object
                            properties:
                              simple:
                                type: string
                                enum:
                                  - UNSPECIFIED
                                  - LEAST_CONN
                                  - RANDOM
                                  - PASSTHROUGH
                                  - ROUND_ROBIN
                                  - LEAST_REQUEST
                                  - EWMA
                              consistentHash:
                                type: object
                                properties:
                                  httpHeaderName:
                                    type: string
                                  httpCookie:
                                    type: object
                                    properties:
                                      path:
                                        type: string
                                      ttl:
                                        type: string
                                      attributes:
                                        type: array
                                        items:
                                          type: object
                                          properties:
                                            value:
                                              type: string
                                            name:
                                              type: string
                                          required:
                                            - name
                                      name:
                                        type: string
                                    required:
                                      - name
                                  useSourceIp:
                                    type: boolean
                                  httpQueryParameterName:
                                    type: string
                                  ringHash:
                                    type: object
                                    properties:
                                      minimumRingSize:
                                        type: integer
                                        minimum: 0
                                        maximum: 8388608
                                  maglev:
                                    type: object
                                    properties:
                                      tableSize:
                                        type: integer
                                        minimum: 0
                                        maximum: 5000010
                                    required:
                                      - tableSize
                                  minimumRingSize:
                                    type: integer
                                    minimum: 0
                                    maximum: 8388608
                              localityLbSetting:
                                type: object
                                properties:
                                  enabled:
                                    type: boolean
                                  distribute:
                                    type: array
                                    items:
                                      type: object
                                      properties:
                                        from:
                                          type: string
                                        to:
                                          type: object
                                          additionalProperties:
                                            type: integer
                                            minimum: 1
                                            maximum: 100
                                      required:
                                        - from
                                        - to
                                  failover:
                                    type: array
                                    items:
                                      type: object
                                      properties:
                                        from:
                                          type: string
                                        to:
                                          type: string
                                      required:
                                        - from
                                        - to
                                  failoverPriority:
                                    type: array
                                    items:
                                      type: string
                              zoneAwareLbSetting:
                                type: object
                                properties:
                                  enabled:
                                    type: boolean
                                  failover:
                                    type: array
                                    items:
                                      type: object
                                      properties:
                                        from:
                                          type: string
                                        to:
                                          type: string
                                  failoverPriority:
                                    type: array
                                    items:
                                      type: string
                                  minClusterSize:
                                    type: integer
                                    minimum: 1
                                    maximum: 2147483647
                              warmupDurationSecs:
                                type: string
                              warmup:
                                type: object
                                properties:
                                  minimumPercent:
                                    type: number
                                    minimum: 0
                                    maximum: 100
                                  aggression:
                                    type: number
                                    minimum: 0
                                    exclusiveMinimum: true
                                  duration:
                                    type: string
                                required:
                                  - duration
                          connectionPool:
                            type: object
                            properties:
                              tcp:
                                type: object
                                properties:
                                  maxConnections:
                                    type: integer
                                    minimum: 0
                                    maximum: 2147483647
                                  connectTimeout:
                                    type: string
                                  tcpKeepalive:
                                    type: object
                                    properties:
                                      time:
                                        type: string
                                      interval:
                                        type: string
                                      probes:
                                        type: integer
                                        minimum: 0
                                        maximum: 4294967295
                                  maxConnectionDuration:
                                    type: string
                                  idleTimeout:
                                    type: string
                              http:
                                type: object
                                properties:
                                  http1MaxPendingRequests:
                                    type: integer
                                    minimum: 0
                                    maximum: 2147483647
                                  http2MaxRequests:
                                    type: integer
                                    minimum: 0
                                    maximum: 2147483647
                                  maxRequestsPerConnection:
                                    type: integer
                                    minimum: 0
                                    maximum: 2147483647
                                  maxRetries:
                                    type: integer
                                    minimum: 0
                                    maximum: 2147483647
                                  idleTimeout:
                                    type: string
                                  h2UpgradePolicy:
                                    type: string
                                    enum:
                                      - DEFAULT
                                      - DO_NOT_UPGRADE
                                      - UPGRADE
                                  useClientProtocol:
                                    type: boolean
                                  maxConcurrentStreams:
                                    type: integer
                                    minimum: 0
                                    maximum: 2147483647
                                  http2KeepAlive:
                                    type: object
                                    properties:
                                      interval:
                                        type: string
                                      timeout:
                                        type: string
                                    required:
                                      - interval
                                      - timeout
                          outlierDetection:
                            type: object
                            properties:
                              consecutive5xxErrors:
                                type: integer
                                minimum: 0
                                maximum: 4294967295
                              consecutiveGatewayErrors:
                                type: integer
                                minimum: 0
                                maximum: 4294967295
                              splitExternalLocalOriginErrors:
                                type: boolean
                              consecutiveLocalOriginFailures:
                                type: integer
                                minimum: 0
                                maximum: 4294967295
                              consecutiveErrors:
                                type: integer
                                minimum: -2147483648
                                maximum: 2147483647
                              interval:
                                type: string
                              baseEjectionTime:
                                type: string
                              maxEjectionPercent:
                                type: integer
                                minimum: 0
                                maximum: 100
                              minHealthPercent:
                                type: integer
                                minimum: 0
                                maximum: 100
                              outlierDetectionHttpErrorCodes:
                                type: array
                                items:
                                  type: integer
                                  minimum: 100
                                  maximum: 599
                          tls:
                            type: object
                            properties:
                              mode:
                                type: string
                                enum:
                                  - DISABLE
                                  - SIMPLE
                                  - MUTUAL
                                  - ISTIO_MUTUAL
                              clientCertificate:
                                type: string
                              privateKey:
                                type: string
                              caCertificates:
                                type: string
                              caCrl:
                                type: string
                              credentialName:
                                type: string
                              subjectAltNames:
                                type: array
                                items:
                                  type: string
                              sni:
                                type: string
                              insecureSkipVerify:
                                type: boolean
                          port:
                            type: object
                            properties:
                              number:
                                type: integer
                                minimum: -2147483648
                                maximum: 2147483647
                            required:
                              - number
                        required:
                          - port
                    retryBudget:
                      type: object
                      properties:
                        percent:
                          type: number
                          minimum: 0
                          maximum: 100
                        minRetryConcurrency:
                          type: integer
                          minimum: 0
                          maximum: 4294967295
                        budgetInterval:
                          type: string
                    tunnel:
                      type: object
                      properties:
                        protocol:
                          type: string
                        targetHost:
                          type: string
                        targetPort:
                          type: integer
                          minimum: -2147483648
                          maximum: 2147483647
                      required:
                        - targetHost
                        - targetPort
                    proxyProtocol:
                      type: object
                      properties:
                        version:
                          type: string
                          enum:
                            - V1
                            - V2
                subsets:
                  type: array
                  items:
                    type: object
                    properties:
                      labels:
                        type: object
                        additionalProperties:
                          type: string
                      trafficPolicy:
                        type: object
                        properties:
                          loadBalancer:
                            type: object
                            properties:
                              simple:
                                type: string
                                enum:
                                  - UNSPECIFIED
                                  - LEAST_CONN
                                  - RANDOM
                                  - PASSTHROUGH
                                  - ROUND_ROBIN
                                  - LEAST_REQUEST
                                  - EWMA
                              consistentHash:
                                type: object
                                properties:
                                  httpHeaderName:
                                    type: string
                                  httpCookie:
                                    type: object
                                    properties:
                                      path:
                                        type: string
                                      ttl:
                                        type: string
                                      attributes:
                                        type: array
                                        items:
                                          type: object
                                          properties:
                                            value:
                                              type: string
                                            name:
                                              type: string
                                          required:
                                            - name
                                      name:
                                        type: string
                                    required:
                                      - name
                                  useSourceIp:
                                    type: boolean
                                  httpQueryParameterName:
                                    type: string
                                  ringHash:
                                    type: object
                                    properties:
                                      minimumRingSize:
                                        type: integer
                                        minimum: 0
                                        maximum: 8388608
                                  maglev:
                                    type: object
                                    properties:
                                      tableSize:
                                        type: integer
                                        minimum: 0
                                        maximum: 5000010
                                    required:
                                      - tableSize
                                  minimumRingSize:
                                    type: integer
                                    minimum: 0
                                    maximum: 8388608
                              localityLbSetting:
                                type: object
                                properties:
                                  enabled:
                                    type: boolean
                                  distribute:
                                    type: array
                                    items:
                                      type: object
                                      properties:
                                        from:
                                          type: string
                                        to:
                                          type: object
                                          additionalProperties:
                                            type: integer
                                            minimum: 1
                                            maximum: 100
                                      required:
                                        - from
                                        - to
                                  failover:
                                    type: array
                                    items:
                                      type: object
                                      properties:
                                        from:
                                          type: string
                                        to:
                                          type: string
                                      required:
                                        - from
                                        - to
                                  failoverPriority:
                                    type: array
                                    items:
                                      type: string
                              zoneAwareLbSetting:
                                type: object
                                properties:
                                  enabled:
                                    type: boolean
                                  failover:
                                    type: array
                                    items:
                                      type: object
                                      properties:
                                        from:
                                          type: string
                                        to:
                                          type: string
                                  failoverPriority:
                                    type: array
                                    items:
                                      type: string
                                  minClusterSize:
                                    type: integer
                                    minimum: 1
                                    maximum: 2147483647
                              warmupDurationSecs:
                                type: string
                              warmup:
                                type: object
                                properties:
                                  minimumPercent:
                                    type: number
                                    minimum: 0
                                    maximum: 100
                                  aggression:
                                    type: number
                                    minimum: 0
                                    exclusiveMinimum: true
                                  duration:
                                    type: string
                                required:
                                  - duration
                          connectionPool:
                            type: object
                            properties:
                              tcp:
                                type: object
                                properties:
                                  maxConnections:
                                    type: integer
                                    minimum: 0
                                    maximum: 2147483647
                                  connectTimeout:
                                    type: string
                                  tcpKeepalive:
                                    type: object
                                    properties:
                                      time:
                                        type: string
                                      interval:
                                        type: string
                                      probes:
                                        type: integer
                                        minimum: 0
                                        maximum: 4294967295
                                  maxConnectionDuration:
                                    type: string
                                  idleTimeout:
                                    type: string
                              http:
                                type: object
                                properties:
                                  http1MaxPendingRequests:
                                    type: integer
                                    minimum: 0
                                    maximum: 2147483647
                                  http2MaxRequests:
                                    type: integer
                                    minimum: 0
                                    maximum: 2147483647
                                  maxRequestsPerConnection:
                                    type: integer
                                    minimum: 0
                                    maximum: 2147483647
                                  maxRetries:
                                    type: integer
                                    minimum: 0
                                    maximum: 2147483647
                                  idleTimeout:
                                    type: string
                                  h2UpgradePolicy:
                                    type: string
                                    enum:
                                      - DEFAULT
                                      - DO_NOT_UPGRADE
                                      - UPGRADE
                                  useClientProtocol:
                                    type: boolean
                                  maxConcurrentStreams:
                                    type: integer
                                    minimum: 0
                                    maximum: 2147483647
                                  http2KeepAlive:
                                    type: object
                                    properties:
                                      interval:
                                        type: string
                                      timeout:
                                        type: string
                                    required:
                                      - interval
                                      - timeout
                          outlierDetection:
                            type: object
                            properties:
                              consecutive5xxErrors:
                                type: integer
                                minimum: 0
                                maximum: 4294967295
                              consecutiveGatewayErrors:
                                type: integer
                                minimum: 0
                                maximum: 4294967295
                              splitExternalLocalOriginErrors:
                                type: boolean
                              consecutiveLocalOriginFailures:
                                type: integer
                                minimum: 0
                                maximum: 4294967295
                              consecutiveErrors:
                                type: integer
                                minimum: -2147483648
                                maximum: 2147483647
                              interval:
                                type: string
                              baseEjectionTime:
                                type: string
                              maxEjectionPercent:
                                type: integer
                                minimum: 0
                                maximum: 100
                              minHealthPercent:
                                type: integer
                                minimum: 0
                                maximum: 100
                              outlierDetectionHttpErrorCodes:
                                type: array
                                items:
                                  type: integer
                                  minimum: 100
                                  maximum: 599
                          tls:
                            type: object
                            properties:
                              mode:
                                type: string
                                enum:
                                  - DISABLE
                                  - SIMPLE
                                  - MUTUAL
                                  - ISTIO_MUTUAL
                              clientCertificate:
                                type: string
                              privateKey:
                                type: string
                              caCertificates:
                                type: string
                              caCrl:
                                type: string
                              credentialName:
                                type: string
                              subjectAltNames:
                                type: array
                                items:
                                  type: string
                              sni:
                                type: string
                              insecureSkipVerify:
                                type: boolean
                          portLevelSettings:
                            maxItems: 4096
                            type: array
                            items:
                              type: object
                              properties:
                                loadBalancer:
                                  type: object
                                  properties:
                                    simple:
                                      type: string
                                      enum:
                                        - UNSPECIFIED
                                        - LEAST_CONN
                                        - RANDOM
                                        - PASSTHROUGH
                                        - ROUND_ROBIN
                                        - LEAST_REQUEST
                                        - EWMA
                                    consistentHash:
                                      type: object
                                      properties:
                                        httpHeaderName:
                                          type: string
                                        httpCookie:
                                          type: object
                                          properties:
                                            path:
                                              type: string
                                            ttl:
                                              type: string
                                            attributes:
                                              type: array
                                              items:
                                                type: object
                                                properties:
                                                  value:
                                                    type: string
                                                  name:
                                                    type: string
                                                required:
                                                  - name
                                            name:
                                              type: string
                                          required:
                                            - name
                                        useSourceIp:
                                          type: boolean
                                        httpQueryParameterName:
                                          type: string
                                        ringHash:
                                          type: object
                                          properties:
                                            minimumRingSize:
                                              type: integer
                                              minimum: 0
                                              maximum: 8388608
                                        maglev:
                                          type: object
                                          properties:
                                            tableSize:
                                              type: integer
                                              minimum: 0
                                              maximum: 5000010
                                          required:
                                            - tableSize
                                        minimumRingSize:
                                          type: integer
                                          minimum: 0
                                          maximum: 8388608
                                    localityLbSetting:
                                      type: object
                                      properties:
                                        enabled:
                                          type: boolean
                                        distribute:
                                          type: array
                                          items:
                                            type: object
                                            properties:
                                              from:
                                                type: string
                                              to:
                                                type: object
                                                additionalProperties:
                                                  type: integer
                                                  minimum: 1
                                                  maximum: 100
                                            required:
                                              - from
                                              - to
                                        failover:
                                          type: array
                                          items:
                                            type: object
                                            properties:
                                              from:
                                                type: string
                                              to:
                                                type: string
                                            required:
                                              - from
                                              - to
                                        failoverPriority:
                                          type: array
                                          items:
                                            type: string
                                    zoneAwareLbSetting:
                                      type: object
                                      properties:
                                        enabled:
                                          type: boolean
                                        failover:
                                          type: array
                                          items:
                                            type: object
                                            properties:
                                              from:
                                                type: string
                                              to:
                                                type: string
                                        failoverPriority:
                                          type: array
                                          items:
                                            type: string
                                        minClusterSize:
                                          type: integer
                                          minimum: 1
                                          maximum: 2147483647
                                    warmupDurationSecs:
                                      type: string
                                    warmup:
                                      type: object
                                      properties:
                                        minimumPercent:
                                          type: number
                                          minimum: 0
                                          maximum: 100
                                        aggression:
                                          type: number
                                          minimum: 0
                                          exclusiveMinimum: true
                                        duration:
                                          type: string
                                      required:
                                        - duration
                                connectionPool:
                                  type: object
                                  properties:
                                    tcp:
                                      type: object
                                      properties:
                                        maxConnections:
                                          type: integer
                                          minimum: 0
                                          maximum: 2147483647
                                        connectTimeout:
                                          type: string
                                        tcpKeepalive:
                                          type: object
                                          properties:
                                            time:
                                              type: string
                                            interval:
                                              type: string
                                            probes:
                                              type: integer
                                              minimum: 0
                                              maximum: 4294967295
                                        maxConnectionDuration:
                                          type: string
                                        idleTimeout:
                                          type: string
                                    http:
                                      type: object
                                      properties:
                                        http1MaxPendingRequests:
                                          type: integer
                                          minimum: 0
                                          maximum: 2147483647
                                        http2MaxRequests:
                                          type: integer
                                          minimum: 0
                                          maximum: 2147483647
                                        maxRequestsPerConnection:
                                          type: integer
                                          minimum: 0
                                          maximum: 2147483647
                                        maxRetries:
                                          type: integer
                                          minimum: 0
                                          maximum: 2147483647
                                        idleTimeout:
                                          type: string
                                        h2UpgradePolicy:
                                          type: string
                                          enum:
                                            - DEFAULT
                                            - DO_NOT_UPGRADE
                                            - UPGRADE
                                        useClientProtocol:
                                          type: boolean
                                        maxConcurrentStreams:
                                          type: integer
                                          minimum: 0
                                          maximum: 2147483647
                                        http2KeepAlive:
                                          type: object
                                          properties:
                                            interval:
                                              type: string
                                            timeout:
                                              type: string
                                          required:
                                            - interval
                                            - timeout
                                outlierDetection:
                                  type: object
                                  properties:
                                    consecutive5xxErrors:
                                      type: integer
                                      minimum: 0
                                      maximum: 4294967295
                                    consecutiveGatewayErrors:
                                      type: integer
                                      minimum: 0
                                      maximum: 4294967295
                                    splitExternalLocalOriginErrors:
                                      type: boolean
                                    consecutiveLocalOriginFailures:
                                      type: integer
                                      minimum: 0
                                      maximum: 4294967295
                                    consecutiveErrors:
                                      type: integer
                                      minimum: -2147483648
                                      maximum: 2147483647
                                    interval:
                                      type: string
                                    baseEjectionTime:
                                      type: string
                                    maxEjectionPercent:
                                      type: integer
                                      minimum: 0
                                      maximum: 100
                                    minHealthPercent:
                                      type: integer
                                      minimum: 0
                                      maximum: 100
                                    outlierDetectionHttpErrorCodes:
                                      type: array
                                      items:
                                        type: integer
                                        minimum: 100
                                        maximum: 599
                                tls:
                                  type: object
                                  properties:
                                    mode:
                                      type: string
                                      enum:
                                        - DISABLE
                                        - SIMPLE
                                        - MUTUAL
                                        - ISTIO_MUTUAL
                                    clientCertificate:
                                      type: string
                                    privateKey:
                                      type: string
                                    caCertificates:
                                      type: string
                                    caCrl:
                                      type: string
                                    credentialName:
                                      type: string
                                    subjectAltNames:
                                      type: array
                                      items:
                                        type: string
                                    sni:
                                      type: string
                                    insecureSkipVerify:
                                      type: boolean
                                port:
                                  type: object
                                  properties:
                                    number:
                                      type: integer
                                      minimum: -2147483648
                                      maximum: 2147483647
                                  required:
                                    - number
                              required:
                                - port
                          retryBudget:
                            type: object
                            properties:
                              percent:
                                type: number
                                minimum: 0
                                maximum: 100
                              minRetryConcurrency:
                                type: integer
                                minimum: 0
                                maximum: 4294967295
                              budgetInterval:
                                type: string
                          tunnel:
                            type: object
                            properties:
                              protocol:
                                type: string
                              targetHost:
                                type: string
                              targetPort:
                                type: integer
                                minimum: -2147483648
                                maximum: 2147483647
                            required:
                              - targetHost
                              - targetPort
                          proxyProtocol:
                            type: object
                            properties:
                              version:
                                type: string
                                enum:
                                  - V1
                                  - V2
                      name:
                        type: string
                    required:
                      - name
                exportTo:
                  type: array
                  items:
                    type: string
                workloadSelector:
                  type: object
                  properties:
                    matchLabels:
                      type: object
                      additionalProperties:
                        type: string
                        maxLength: 63
                host:
                  type: string
              required:
                - host
            status:
              type: object
              x-kubernetes-preserve-unknown-fields: true
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: gateways.networking.istio.io
  labels:
    app.kubernetes.io/part-of: weft
    app.kubernetes.io/version: 0.1.0
spec:
  group: networking.istio.io
  scope: Namespaced
  names:
    kind: Gateway
    listKind: GatewayList
    plural: gateways
    singular: gateway
    shortNames:
      - gw
    categories:
      - weft
      - istio-io
  versions:
    - name: v1
      served: true
      storage: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          type: object
          required:
            - spec
          properties:
            spec:
              type: object
              properties:
                selector:
                  type: object
                  additionalProperties:
                    type: string
                servers:
                  minItems: 1
                  type: array
                  items:
                    type: object
                    properties:
                      name:
                        type: string
                      bind:
                        type: string
                      tls:
                        type: object
                        properties:
                          serverCertificate:
                            type: string
                          privateKey:
                            type: string
                          caCertificates:
                            type: string
                          httpsRedirect:
                            type: boolean
                          mode:
                            type: string
                            enum:
                              - PASSTHROUGH
                              - SIMPLE
                              - MUTUAL
                              - AUTO_PASSTHROUGH
                              - ISTIO_MUTUAL
                              - OPTIONAL_MUTUAL
                          caCrl:
                            type: string
                          credentialName:
                            type: string
                          credentialNames:
                            minItems: 1
                            maxItems: 2
                            type: array
                            items:
                              type: string
                          caCertCredentialName:
                            type: string
                          tlsCertificates:
                            minItems: 1
                            maxItems: 2
                            type: array
                            items:
                              type: object
                              properties:
                                serverCertificate:
                                  type: string
                                privateKey:
                                  type: string
                                caCertificates:
                                  type: string
                          subjectAltNames:
                            type: array
                            items:
                              type: string
                          verifyCertificateSpki:
                            type: array
                            items:
                              type: string
                          verifyCertificateHash:
                            type: array
                            items:
                              type: string
                          minProtocolVersion:
                            type: string
                            enum:
                              - TLS_AUTO
                              - TLSV1_0
                              - TLSV1_1
                              - TLSV1_2
                              - TLSV1_3
                          maxProtocolVersion:
                            type: string
                            enum:
                              - TLS_AUTO
                              - TLSV1_0
                              - TLSV1_1
                              - TLSV1_2
                              - TLSV1_3
                          cipherSuites:
                            type: array
                            items:
                              type: string
                          insecureSkipVerify:
                            type: boolean
                      defaultEndpoint:
                        type: string
                      port:
                        type: object
                        properties:
                          targetPort:
                            type: integer
                            minimum: 0
                            maximum: 4294967295
                          number:
                            type: integer
                            minimum: -2147483648
                            maximum: 2147483647
                          name:
                            type: string
                            minLength: 1
                          protocol:
                            type: string
                        required:
                          - number
                          - name
                          - protocol
                      hosts:
                        minItems: 1
                        type: array
                        items:
                          type: string
                    required:
                      - port
                      - hosts
              required:
                - servers
            status:
              type: object
              x-kubernetes-preserve-unknown-fields: true
    - name: v1beta1
      served: true
      storage: false
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          type: object
          required:
            - spec
          properties:
            spec:
              type: object
              properties:
                selector:
                  type: object
                  additionalProperties:
                    type: string
                servers:
                  minItems: 1
                  type: array
                  items:
                    type: object
                    properties:
                      name:
                        type: string
                      bind:
                        type: string
                      tls:
                        type: object
                        properties:
                          serverCertificate:
                            type: string
                          privateKey:
                            type: string
                          caCertificates:
                            type: string
                          httpsRedirect:
                            type: boolean
                          mode:
                            type: string
                            enum:
                              - PASSTHROUGH
                              - SIMPLE
                              - MUTUAL
                              - AUTO_PASSTHROUGH
                              - ISTIO_MUTUAL
                              - OPTIONAL_MUTUAL
                          caCrl:
                            type: string
                          credentialName:
                            type: string
                          credentialNames:
                            minItems: 1
                            maxItems: 2
                            type: array
                            items:
                              type: string
                          caCertCredentialName:
                            type: string
                          tlsCertificates:
                            minItems: 1
                            maxItems: 2
                            type: array
                            items:
                              type: object
                              properties:
                                serverCertificate:
                                  type: string
                                privateKey:
                                  type: string
                                caCertificates:
                                  type: string
                          subjectAltNames:
                            type: array
                            items:
                              type: string
                          verifyCertificateSpki:
                            type: array
                            items:
                              type: string
                          verifyCertificateHash:
                            type: array
                            items:
                              type: string
                          minProtocolVersion:
                            type: string
                            enum:
                              - TLS_AUTO
                              - TLSV1_0
                              - TLSV1_1
                              - TLSV1_2
                              - TLSV1_3
                          maxProtocolVersion:
                            type: string
                            enum:
                              - TLS_AUTO
                              - TLSV1_0
                              - TLSV1_1
                              - TLSV1_2
                              - TLSV1_3
                          cipherSuites:
                            type: array
                            items:
                              type: string
                          insecureSkipVerify:
                            type: boolean
                      defaultEndpoint:
                        type: string
                      port:
                        type: object
                        properties:
                          targetPort:
                            type: integer
                            minimum: 0
                            maximum: 4294967295
                          number:
                            type: integer
                            minimum: -2147483648
                            maximum: 2147483647
                          name:
                            type: string
                            minLength: 1
                          protocol:
                            type: string
                        required:
                          - number
                          - name
                          - protocol
                      hosts:
                        minItems: 1
                        type: array
                        items:
                          type: string
                    required:
                      - port
                      - hosts
              required:
                - servers
            status:
              type: object
              x-kubernetes-preserve-unknown-fields: true
    - name: v1alpha3
      served: true
      storage: false
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          type: object
          required:
            - spec
          properties:
            spec:
              type: object
              properties:
                selector:
                  type: object
                  additionalProperties:
                    type: string
                servers:
                  minItems: 1
                  type: array
                  items:
                    type: object
                    properties:
                      name:
                        type: string
                      bind:
                        type: string
                      tls:
                        type: object
                        properties:
                          serverCertificate:
                            type: string
                          privateKey:
                            type: string
                          caCertificates:
                            type: string
                          httpsRedirect:
                            type: boolean
                          mode:
                            type: string
                            enum:
                              - PASSTHROUGH
                              - SIMPLE
                              - MUTUAL
                              - AUTO_PASSTHROUGH
                              - ISTIO_MUTUAL
                              - OPTIONAL_MUTUAL
                          caCrl:
                            type: string
                          credentialName:
                            type: string
                          credentialNames:
                            minItems: 1
                            maxItems: 2
                            type: array
                            items:
                              type: string
                          caCertCredentialName:
                            type: string
                          tlsCertificates:
                            minItems: 1
                            maxItems: 2
                            type: array
                            items:
                              type: object
                              properties:
                                serverCertificate:
                                  type: string
                                privateKey:
                                  type: string
                                caCertificates:
                                  type: string
                          subjectAltNames:
                            type: array
                            items:
                              type: string
                          verifyCertificateSpki:
                            type: array
                            items:
                              type: string
                          verifyCertificateHash:
                            type: array
                            items:
                              type: string
                          minProtocolVersion:
                            type: string
                            enum:
                              - TLS_AUTO
                              - TLSV1_0
                              - TLSV1_1
                              - TLSV1_2
                              - TLSV1_3
                          maxProtocolVersion:
                            type: string
                            enum:
                              - TLS_AUTO
                              - TLSV1_0
                              - TLSV1_1
                              - TLSV1_2
                              - TLSV1_3
                          cipherSuites:
                            type: array
                            items:
                              type: string
                          insecureSkipVerify:
                            type: boolean
                      defaultEndpoint:
                        type: string
                      port:
                        type: object
                        properties:
                          targetPort:
                            type: integer
                            minimum: 0
                            maximum: 4294967295
                          number:
                            type: integer
                            minimum: -2147483648
                            maximum: 2147483647
                          name:
                            type: string
                            minLength: 1
                          protocol:
                            type: string
                        required:
                          - number
                          - name
                          - protocol
                      hosts:
                        minItems: 1
                        type: array
                        items:
                          type: string
                    required:
                      - port
                      - hosts
              required:
                - servers
            status:
              type: object
              x-kubernetes-preserve-unknown-fields: true
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: sidecars.networking.istio.io
  labels:
    app.kubernetes.io/part-of: weft
    app.kubernetes.io/version: 0.1.0
spec:
  group: networking.istio.io
  scope: Namespaced
  names:
    kind: Sidecar
    listKind: SidecarList
    plural: sidecars
    singular: sidecar
    categories:
      - weft
      - istio-io
  versions:
    - name: v1
      served: true
      storage: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          type: object
          properties:
            spec:
              type: object
              properties:
                workloadSelector:
                  type: object
                  properties:
                    labels:
                      type: object
                      additionalProperties:
                        type: string
                        maxLength: 63
                ingress:
                  type: array
                  items:
                    type: object
                    properties:
                      bind:
                        type: string
                      captureMode:
                        type: string
                        enum:
                          - DEFAULT
                          - IPTABLES
                          - NONE
                      defaultEndpoint:
                        type: string
                      tls:
                        type: object
                        properties:
                          serverCertificate:
                            type: string
                          privateKey:
                            type: string
                          caCertificates:
                            type: string
                          httpsRedirect:
                            type: boolean
                          mode:
                            type: string
                            enum:
                              - PASSTHROUGH
                              - SIMPLE
                              - MUTUAL
                              - AUTO_PASSTHROUGH
                              - ISTIO_MUTUAL
                              - OPTIONAL_MUTUAL
                          caCrl:
                            type: string
                          credentialName:
                            type: string
                          credentialNames:
                            minItems: 1
                            maxItems: 2
                            type: array
                            items:
                              type: string
                          caCertCredentialName:
                            type: string
                          tlsCertificates:
                            minItems: 1
                            maxItems: 2
                            type: array
                            items:
                              type: object
                              properties:
                                serverCertificate:
                                  type: string
                                privateKey:
                                  type: string
                                caCertificates:
                                  type: string
                          subjectAltNames:
                            type: array
                            items:
                              type: string
                          verifyCertificateSpki:
                            type: array
                            items:
                              type: string
                          verifyCertificateHash:
                            type: array
                            items:
                              type: string
                          minProtocolVersion:
                            type: string
                            enum:
                              - TLS_AUTO
                              - TLSV1_0
                              - TLSV1_1
                              - TLSV1_2
                              - TLSV1_3
                          maxProtocolVersion:
                            type: string
                            enum:
                              - TLS_AUTO
                              - TLSV1_0
                              - TLSV1_1
                              - TLSV1_2
                              - TLSV1_3
                          cipherSuites:
                            type: array
                            items:
                              type: string
                          insecureSkipVerify:
                            type: boolean
                      connectionPool:
                        type: object
                        properties:
                          tcp:
                            type: object
                            properties:
                              maxConnections:
                                type: integer
                                minimum: 0
                                maximum: 2147483647
                              connectTimeout:
                                type: string
                              tcpKeepalive:
                                type: object
                                properties:
                                  time:
                                    type: string
                                  interval:
                                    type: string
                                  probes:
                                    type: integer
                                    minimum: 0
                                    maximum: 4294967295
                              maxConnectionDuration:
                                type: string
                              idleTimeout:
                                type: string
                          http:
                            type: object
                            properties:
                              http1MaxPendingRequests:
                                type: integer
                                minimum: 0
                                maximum: 2147483647
                              http2MaxRequests:
                                type: integer
                                minimum: 0
                                maximum: 2147483647
                              maxRequestsPerConnection:
                                type: integer
                                minimum: 0
                                maximum: 2147483647
                              maxRetries:
                                type: integer
                                minimum: 0
                                maximum: 2147483647
                              idleTimeout:
                                type: string
                              h2UpgradePolicy:
                                type: string
                                enum:
                                  - DEFAULT
                                  - DO_NOT_UPGRADE
                                  - UPGRADE
                              useClientProtocol:
                                type: boolean
                              maxConcurrentStreams:
                                type: integer
                                minimum: 0
                                maximum: 2147483647
                              http2KeepAlive:
                                type: object
                                properties:
                                  interval:
                                    type: string
                                  timeout:
                                    type: string
                                required:
                                  - interval
                                  - timeout
                      port:
                        type: object
                        properties:
                          name:
                            type: string
                          protocol:
                            type: string
                          targetPort:
                            type: integer
                            minimum: 0
                            maximum: 4294967295
                          number:
                            type: integer
                            minimum: -2147483648
                            maximum: 2147483647
                        required:
                          - number
                    required:
                      - port
                egress:
                  type: array
                  items:
                    type: object
                    properties:
                      port:
                        type: object
                        properties:
                          name:
                            type: string
                          protocol:
                            type: string
                          targetPort:
                            type: integer
                            minimum: 0
                            maximum: 4294967295
                          number:
                            type: integer
                            minimum: -2147483648
                            maximum: 2147483647
                      bind:
                        type: string
                      captureMode:
                        type: string
                        enum:
                          - DEFAULT
                          - IPTABLES
                          - NONE
                      hosts:
                        minItems: 1
                        type: array
                        items:
                          type: string
                    required:
                      - hosts
                inboundConnectionPool:
                  type: object
                  properties:
                    tcp:
                      type: object
                      properties:
                        maxConnections:
                          type: integer
                          minimum: 0
                          maximum: 2147483647
                        connectTimeout:
                          type: string
                        tcpKeepalive:
                          type: object
                          properties:
                            time:
                              type: string
                            interval:
                              type: string
                            probes:
                              type: integer
                              minimum: 0
                              maximum: 4294967295
                        maxConnectionDuration:
                          type: string
                        idleTimeout:
                          type: string
                    http:
                      type: object
                      properties:
                        http1MaxPendingRequests:
                          type: integer
                          minimum: 0
                          maximum: 2147483647
                        http2MaxRequests:
                          type: integer
                          minimum: 0
                          maximum: 2147483647
                        maxRequestsPerConnection:
                          type: integer
                          minimum: 0
                          maximum: 2147483647
                        maxRetries:
                          type: integer
                          minimum: 0
                          maximum: 2147483647
                        idleTimeout:
                          type: string
                        h2UpgradePolicy:
                          type: string
                          enum:
                            - DEFAULT
                            - DO_NOT_UPGRADE
                            - UPGRADE
                        useClientProtocol:
                          type: boolean
                        maxConcurrentStreams:
                          type: integer
                          minimum: 0
                          maximum: 2147483647
                        http2KeepAlive:
                          type: object
                          properties:
                            interval:
                              type: string
                            timeout:
                              type: string
                          required:
                            - interval
                            - timeout
                outboundTrafficPolicy:
                  type: object
                  properties:
                    mode:
                      type: string
                      enum:
                        - REGISTRY_ONLY
                        - ALLOW_ANY
                    egressProxy:
                      type: object
                      properties:
                        subset:
                          type: string
                        port:
                          type: object
                          properties:
                            number:
                              type: integer
                              minimum: -2147483648
                              maximum: 2147483647
                          required:
                            - number
                        host:
                          type: string
                      required:
                        - host
            status:
              type: object
              x-kubernetes-preserve-unknown-fields: true
    - name: v1beta1
      served: true
      storage: false
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          type: object
          properties:
            spec:
              type: object
              properties:
                workloadSelector:
                  type: object
                  properties:
                    labels:
                      type: object
                      additionalProperties:
                        type: string
                        maxLength: 63
                ingress:
                  type: array
                  items:
                    type: object
                    properties:
                      bind:
                        type: string
                      captureMode:
                        type: string
                        enum:
                          - DEFAULT
                          - IPTABLES
                          - NONE
                      defaultEndpoint:
                        type: string
                      tls:
                        type: object
                        properties:
                          serverCertificate:
                            type: string
                          privateKey:
                            type: string
                          caCertificates:
                            type: string
                          httpsRedirect:
                            type: boolean
                          mode:
                            type: string
                            enum:
                              - PASSTHROUGH
                              - SIMPLE
                              - MUTUAL
                              - AUTO_PASSTHROUGH
                              - ISTIO_MUTUAL
                              - OPTIONAL_MUTUAL
                          caCrl:
                            type: string
                          credentialName:
                            type: string
                          credentialNames:
                            minItems: 1
                            maxItems: 2
                            type: array
                            items:
                              type: string
                          caCertCredentialName:
                            type: string
                          tlsCertificates:
                            minItems: 1
                            maxItems: 2
                            type: array
                            items:
                              type: object
                              properties:
                                serverCertificate:
                                  type: string
                                privateKey:
                                  type: string
                                caCertificates:
                                  type: string
                          subjectAltNames:
                            type: array
                            items:
                              type: string
                          verifyCertificateSpki:
                            type: array
                            items:
                              type: string
                          verifyCertificateHash:
                            type: array
                            items:
                              type: string
                          minProtocolVersion:
                            type: string
                            enum:
                              - TLS_AUTO
                              - TLSV1_0
                              - TLSV1_1
                              - TLSV1_2
                              - TLSV1_3
                          maxProtocolVersion:
                            type: string
                            enum:
                              - TLS_AUTO
                              - TLSV1_0
                              - TLSV1_1
                              - TLSV1_2
                              - TLSV1_3
                          cipherSuites:
                            type: array
                            items:
                              type: string
                          insecureSkipVerify:
                            type: boolean
                      connectionPool:
                        type: object
                        properties:
                          tcp:
                            type: object
                            properties:
                              maxConnections:
                                type: integer
                                minimum: 0
                                maximum: 2147483647
                              connectTimeout:
                                type: string
                              tcpKeepalive:
                                type: object
                                properties:
                                  time:
                                    type: string
                                  interval:
                                    type: string
                                  probes:
                                    type: integer
                                    minimum: 0
                                    maximum: 4294967295
                              maxConnectionDuration:
                                type: string
                              idleTimeout:
                                type: string
                          http:
                            type: object
                            properties:
                              http1MaxPendingRequests:
                                type: integer
                                minimum: 0
                                maximum: 2147483647
                              http2MaxRequests:
                                type: integer
                                minimum: 0
                                maximum: 2147483647
                              maxRequestsPerConnection:
                                type: integer
                                minimum: 0
                                maximum: 2147483647
                              maxRetries:
                                type: integer
                                minimum: 0
                                maximum: 2147483647
                              idleTimeout:
                                type: string
                              h2UpgradePolicy:
                                type: string
                                enum:
                                  - DEFAULT
                                  - DO_NOT_UPGRADE
                                  - UPGRADE
                              useClientProtocol:
                                type: boolean
                              maxConcurrentStreams:
                                type: integer
                                minimum: 0
                                maximum: 2147483647
                              http2KeepAlive:
                                type: object
                                properties:
                                  interval:
                                    type: string
                                  timeout:
                                    type: string
                                required:
                                  - interval
                                  - timeout
                      port:
                        type: object
                        properties:
                          name:
                            type: string
                          protocol:
                            type: string
                          targetPort:
                            type: integer
                            minimum: 0
                            maximum: 4294967295
                          number:
                            type: integer
                            minimum: -2147483648
                            maximum: 2147483647
                        required:
                          - number
                    required:
                      - port
                egress:
                  type: array
                  items:
                    type: object
                    properties:
                      port:
                        type: object
                        properties:
                          name:
                            type: string
                          protocol:
                            type: string
                          targetPort:
                            type: integer
                            minimum: 0
                            maximum: 4294967295
                          number:
                            type: integer
                            minimum: -2147483648
                            maximum: 2147483647
                      bind:
                        type: string
                      captureMode:
                        type: string
                        enum:
                          - DEFAULT
                          - IPTABLES
                          - NONE
                      hosts:
                        minItems: 1
                        type: array
                        items:
                          type: string
                    required:
                      - hosts
                inboundConnectionPool:
                  type: object
                  properties:
                    tcp:
                      type: object
                      properties:
                        maxConnections:
                          type: integer
                          minimum: 0
                          maximum: 2147483647
                        connectTimeout:
                          type: string
                        tcpKeepalive:
                          type: object
                          properties:
                            time:
                              type: string
                            interval:
                              type: string
                            probes:
                              type: integer
                              minimum: 0
                              maximum: 4294967295
                        maxConnectionDuration:
                          type: string
                        idleTimeout:
                          type: string
                    http:
                      type: object
                      properties:
                        http1MaxPendingRequests:
                          type: integer
                          minimum: 0
                          maximum: 2147483647
                        http2MaxRequests:
                          type: integer
                          minimum: 0
                          maximum: 2147483647
                        maxRequestsPerConnection:
                          type: integer
                          minimum: 0
                          maximum: 2147483647
                        maxRetries:
                          type: integer
                          minimum: 0
                          maximum: 2147483647
                        idleTimeout:
                          type: string
                        h2UpgradePolicy:
                          type: string
                          enum:
                            - DEFAULT
                            - DO_NOT_UPGRADE
                            - UPGRADE
                        useClientProtocol:
                          type: boolean
                        maxConcurrentStreams:
                          type: integer
                          minimum: 0
                          maximum: 2147483647
                        http2KeepAlive:
                          type: object
                          properties:
                            interval:
                              type: string
                            timeout:
                              type: string
                          required:
                            - interval
                            - timeout
                outboundTrafficPolicy:
                  type: object
                  properties:
                    mode:
                      type: string
                      enum:
                        - REGISTRY_ONLY
                        - ALLOW_ANY
                    egressProxy:
                      type: object
                      properties:
                        subset:
                          type: string
                        port:
                          type: object
                          properties:
                            number:
                              type: integer
                              minimum: -2147483648
                              maximum: 2147483647
                          required:
                            - number
                        host:
                          type: string
                      required:
                        - host
            status:
              type: object
              x-kubernetes-preserve-unknown-fields: true
    - name: v1alpha3
      served: true
      storage: false
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          type: object
          properties:
            spec:
              type: object
              properties:
                workloadSelector:
                  type: object
                  properties:
                    labels:
                      type: object
                      additionalProperties:
                        type: string
                        maxLength: 63
                ingress:
                  type: array
                  items:
                    type: object
                    properties:
                      bind:
                        type: string
                      captureMode:
                        type: string
                        enum:
                          - DEFAULT
                          - IPTABLES
                          - NONE
                      defaultEndpoint:
                        type: string
                      tls:
                        type: object
                        properties:
                          serverCertificate:
                            type: string
                          privateKey:
                            type: string
                          caCertificates:
                            type: string
                          httpsRedirect:
                            type: boolean
                          mode:
                            type: string
                            enum:
                              - PASSTHROUGH
                              - SIMPLE
                              - MUTUAL
                              - AUTO_PASSTHROUGH
                              - ISTIO_MUTUAL
                              - OPTIONAL_MUTUAL
                          caCrl:
                            type: string
                          credentialName:
                            type: string
                          credentialNames:
                            minItems: 1
                            maxItems: 2
                            type: array
                            items:
                              type: string
                          caCertCredentialName:
                            type: string
                          tlsCertificates:
                            minItems: 1
                            maxItems: 2
                            type: array
                            items:
                              type: object
                              properties:
                                serverCertificate:
                                  type: string
                                privateKey:
                                  type: string
                                caCertificates:
                                  type: string
                          subjectAltNames:
                            type: array
                            items:
                              type: string
                          verifyCertificateSpki:
                            type: array
                            items:
                              type: string
                          verifyCertificateHash:
                            type: array
                            items:
                              type: string
                          minProtocolVersion:
                            type: string
                            enum:
                              - TLS_AUTO
                              - TLSV1_0
                              - TLSV1_1
                              - TLSV1_2
                              - TLSV1_3
                          maxProtocolVersion:
                            type: string
                            enum:
                              - TLS_AUTO
                              - TLSV1_0
                              - TLSV1_1
                              - TLSV1_2
                              - TLSV1_3
                          cipherSuites:
                            type: array
                            items:
                              type: string
                          insecureSkipVerify:
                            type: boolean
                      connectionPool:
                        type: object
                        properties:
                          tcp:
                            type: object
                            properties:
                              maxConnections:
                                type: integer
                                minimum: 0
                                maximum: 2147483647
                              connectTimeout:
                                type: string
                              tcpKeepalive:
                                type: object
                                properties:
                                  time:
                                    type: string
                                  interval:
                                    type: string
                                  probes:
                                    type: integer
                                    minimum: 0
                                    maximum: 4294967295
                              maxConnectionDuration:
                                type: string
                              idleTimeout:
                                type: string
                          http:
                            type: object
                            properties:
                              http1MaxPendingRequests:
                                type: integer
                                minimum: 0
                                maximum: 2147483647
                              http2MaxRequests:
                                type: integer
                                minimum: 0
                                maximum: 2147483647
                              maxRequestsPerConnection:
                                type: integer
                                minimum: 0
                                maximum: 2147483647
                              maxRetries:
                                type: integer
                                minimum: 0
                                maximum: 2147483647
                              idleTimeout:
                                type: string
                              h2UpgradePolicy:
                                type: string
                                enum:
                                  - DEFAULT
                                  - DO_NOT_UPGRADE
                                  - UPGRADE
                              useClientProtocol:
                                type: boolean
                              maxConcurrentStreams:
                                type: integer
                                minimum: 0
                                maximum: 2147483647
                              http2KeepAlive:
                                type: object
                                properties:
                                  interval:
                                    type: string
                                  timeout:
                                    type: string
                                required:
                                  - interval
                                  - timeout
                      port:
                        type: object
                        properties:
                          name:
                            type: string
                          protocol:
                            type: string
                          targetPort:
                            type: integer
                            minimum: 0
                            maximum: 4294967295
                          number:
                            type: integer
                            minimum: -2147483648
                            maximum: 2147483647
                        required:
                          - number
                    required:
                      - port
                egress:
                  type: array
                  items:
                    type: object
                    properties:
                      port:
                        type: object
                        properties:
                          name:
                            type: string
                          protocol:
                            type: string
                          targetPort:
                            type: integer
                            minimum: 0
                            maximum: 4294967295
                          number:
                            type: integer
                            minimum: -2147483648
                            maximum: 2147483647
                      bind:
                        type: string
                      captureMode:
                        type: string
                        enum:
                          - DEFAULT
                          - IPTABLES
                          - NONE
                      hosts:
                        minItems: 1
                        type: array
                        items:
                          type: string
                    required:
                      - hosts
                inboundConnectionPool:
                  type: object
                  properties:
                    tcp:
                      type: object
                      properties:
                        maxConnections:
                          type: integer
                          minimum: 0
                          maximum: 2147483647
                        connectTimeout:
                          type: string
                        tcpKeepalive:
                          type: object
                          properties:
                            time:
                              type: string
                            interval:
                              type: string
                            probes:
                              type: integer
                              minimum: 0
                              maximum: 4294967295
                        maxConnectionDuration:
                          type: string
                        idleTimeout:
                          type: string
                    http:
                      type: object
                      properties:
                        http1MaxPendingRequests:
                          type: integer
                          minimum: 0
                          maximum: 2147483647
                        http2MaxRequests:
                          type: integer
                          minimum: 0
                          maximum: 2147483647
                        maxRequestsPerConnection:
                          type: integer
                          minimum: 0
                          maximum: 2147483647
                        maxRetries:
                          type: integer
                          minimum: 0
                          maximum: 2147483647
                        idleTimeout:
                          type: string
                        h2UpgradePolicy:
                          type: string
                          enum:
                            - DEFAULT
                            - DO_NOT_UPGRADE
                            - UPGRADE
                        useClientProtocol:
                          type: boolean
                        maxConcurrentStreams:
                          type: integer
                          minimum: 0
                          maximum: 2147483647
                        http2KeepAlive:
                          type: object
                          properties:
                            interval:
                              type: string
                            timeout:
                              type: string
                          required:
                            - interval
                            - timeout
                outboundTrafficPolicy:
                  type: object
                  properties:
                    mode:
                      type: string
                      enum:
                        - REGISTRY_ONLY
                        - ALLOW_ANY
                    egressProxy:
                      type: object
                      properties:
                        subset:
                          type: string
                        port:
                          type: object
                          properties:
                            number:
                              type: integer
                              minimum: -2147483648
                              maximum: 2147483647
                          required:
                            - number
                        host:
                          type: string
                      required:
                        - host
            status:
              type: object
              x-kubernetes-preserve-unknown-fields: true
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: authorizationpolicies.security.istio.io
  labels:
    app.kubernetes.io/part-of: weft
    app.kubernetes.io/version: 0.1.0
spec:
  group: security.istio.io
  scope: Namespaced
  names:
    kind: AuthorizationPolicy
    listKind: AuthorizationPolicyList
    plural: authorizationpolicies
    singular: authorizationpolicy
    shortNames:
      - ap
    categories:
      - weft
      - istio-io
  versions:
    - name: v1
      served: true
      storage: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Action
          type: string
          jsonPath: .spec.action
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          type: object
          properties:
            spec:
              type: object
              properties:
                selector:
                  type: object
                  properties:
                    matchLabels:
                      type: object
                      additionalProperties:
                        type: string
                        maxLength: 63
                targetRef:
                  type: object
                  properties:
                    group:
                      type: string
                    namespace:
                      type: string
                    kind:
                      type: string
                    name:
                      type: string
                      minLength: 1
                      maxLength: 253
                  required:
                    - kind
                    - name
                targetRefs:
                  maxItems: 16
                  type: array
                  items:
                    type: object
                    properties:
                      group:
                        type: string
                      namespace:
                        type: string
                      kind:
                        type: string
                      name:
                        type: string
                        minLength: 1
                        maxLength: 253
                    required:
                      - kind
                      - name
                action:
                  type: string
                  enum:
                    - ALLOW
                    - DENY
                    - AUDIT
                    - CUSTOM
                provider:
                  type: object
                  properties:
                    name:
                      type: string
                rules:
                  type: array
                  items:
                    type: object
                    properties:
                      from:
                        minItems: 1
                        maxItems: 512
                        type: array
                        items:
                          type: object
                          properties:
                            source:
                              type: object
                              properties:
                                principals:
                                  type: array
                                  items:
                                    type: string
                                    minLength: 1
                                notPrincipals:
                                  type: array
                                  items:
                                    type: string
                                    minLength: 1
                                requestPrincipals:
                                  type: array
                                  items:
                                    type: string
                                    minLength: 1
                                notRequestPrincipals:
                                  type: array
                                  items:
                                    type: string
                                    minLength: 1
                                namespaces:
                                  type: array
                                  items:
                                    type: string
                                    minLength: 1
                                notNamespaces:
                                  type: array
                                  items:
                                    type: string
                                    minLength: 1
                                serviceAccounts:
                                  maxItems: 16
                                  type: array
                                  items:
                                    type: string
                                notServiceAccounts:
                                  maxItems: 16
                                  type: array
                                  items:
                                    type: string
                                trustDomains:
                                  type: array
                                  items:
                                    type: string
                                notTrustDomains:
                                  type: array
                                  items:
                                    type: string
                                ipBlocks:
                                  type: array
                                  items:
                                    type: string
                                notIpBlocks:
                                  type: array
                                  items:
                                    type: string
                                remoteIpBlocks:
                                  type: array
                                  items:
                                    type: string
                                notRemoteIpBlocks:
                                  type: array
                                  items:
                                    type: string
                          required:
                            - source
                      to:
                        minItems: 1
                        type: array
                        items:
                          type: object
                          properties:
                            operation:
                              type: object
                              properties:
                                hosts:
                                  type: array
                                  items:
                                    type: string
                                    minLength: 1
                                notHosts:
                                  type: array
                                  items:
                                    type: string
                                    minLength: 1
                                ports:
                                  type: array
                                  items:
                                    type: string
                                notPorts:
                                  type: array
                                  items:
                                    type: string
                                methods:
                                  type: array
                                  items:
                                    type: string
                                    minLength: 1
                                notMethods:
                                  type: array
                                  items:
                                    type: string
                                    minLength: 1
                                paths:
                                  type: array
                                  items:
                                    type: string
                                    minLength: 1
                                notPaths:
                                  type: array
                                  items:
                                    type: string
                                    minLength: 1
                          required:
                            - operation
                      when:
                        type: array
                        items:
                          type: object
                          properties:
                            values:
                              type: array
                              items:
                                type: string
                                minLength: 1
                            notValues:
                              type: array
                              items:
                                type: string
                                minLength: 1
                            key:
                              type: string
                          required:
                            - key
            status:
              type: object
              x-kubernetes-preserve-unknown-fields: true
    - name: v1beta1
      served: true
      storage: false
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Action
          type: string
          jsonPath: .spec.action
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          type: object
          properties:
            spec:
              type: object
              properties:
                selector:
                  type: object
                  properties:
                    matchLabels:
                      type: object
                      additionalProperties:
                        type: string
                        maxLength: 63
                targetRef:
                  type: object
                  properties:
                    group:
                      type: string
                    namespace:
                      type: string
                    kind:
                      type: string
                    name:
                      type: string
                      minLength: 1
                      maxLength: 253
                  required:
                    - kind
                    - name
                targetRefs:
                  maxItems: 16
                  type: array
                  items:
                    type: object
                    properties:
                      group:
                        type: string
                      namespace:
                        type: string
                      kind:
                        type: string
                      name:
                        type: string
                        minLength: 1
                        maxLength: 253
                    required:
                      - kind
                      - name
                action:
                  type: string
                  enum:
                    - ALLOW
                    - DENY
                    - AUDIT
                    - CUSTOM
                provider:
                  type: object
                  properties:
                    name:
                      type: string
                rules:
                  type: array
                  items:
                    type: object
                    properties:
                      from:
                        minItems: 1
                        maxItems: 512
                        type: array
                        items:
                          type: object
                          properties:
                            source:
                              type: object
                              properties:
                                principals:
                                  type: array
                                  items:
                                    type: string
                                    minLength: 1
                                notPrincipals:
                                  type: array
                                  items:
                                    type: string
                                    minLength: 1
                                requestPrincipals:
                                  type: array
                                  items:
                                    type: string
                                    minLength: 1
                                notRequestPrincipals:
                                  type: array
                                  items:
                                    type: string
                                    minLength: 1
                                namespaces:
                                  type: array
                                  items:
                                    type: string
                                    minLength: 1
                                notNamespaces:
                                  type: array
                                  items:
                                    type: string
                                    minLength: 1
                                serviceAccounts:
                                  maxItems: 16
                                  type: array
                                  items:
                                    type: string
                                notServiceAccounts:
                                  maxItems: 16
                                  type: array
                                  items:
                                    type: string
                                trustDomains:
                                  type: array
                                  items:
                                    type: string
                                notTrustDomains:
                                  type: array
                                  items:
                                    type: string
                                ipBlocks:
                                  type: array
                                  items:
                                    type: string
                                notIpBlocks:
                                  type: array
                                  items:
                                    type: string
                                remoteIpBlocks:
                                  type: array
                                  items:
                                    type: string
                                notRemoteIpBlocks:
                                  type: array
                                  items:
                                    type: string
                          required:
                            - source
                      to:
                        minItems: 1
                        type: array
                        items:
                          type: object
                          properties:
                            operation:
                              type: object
                              properties:
                                hosts:
                                  type: array
                                  items:
                                    type: string
                                    minLength: 1
                                notHosts:
                                  type: array
                                  items:
                                    type: string
                                    minLength: 1
                                ports:
                                  type: array
                                  items:
                                    type: string
                                notPorts:
                                  type: array
                                  items:
                                    type: string
                                methods:
                                  type: array
                                  items:
                                    type: string
                                    minLength: 1
                                notMethods:
                                  type: array
                                  items:
                                    type: string
                                    minLength: 1
                                paths:
                                  type: array
                                  items:
                                    type: string
                                    minLength: 1
                                notPaths:
                                  type: array
                                  items:
                                    type: string
                                    minLength: 1
                          required:
                            - operation
                      when:
                        type: array
                        items:
                          type: object
                          properties:
                            values:
                              type: array
                              items:
                                type: string
                                minLength: 1
                            notValues:
                              type: array
                              items:
                                type: string
                                minLength: 1
                            key:
                              type: string
                          required:
                            - key
            status:
              type: object
              x-kubernetes-preserve-unknown-fields: true
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: peerauthentications.security.istio.io
  labels:
    app.kubernetes.io/part-of: weft
    app.kubernetes.io/version: 0.1.0
spec:
  group: security.istio.io
  scope: Namespaced
  names:
    kind: PeerAuthentication
    listKind: PeerAuthenticationList
    plural: peerauthentications
    singular: peerauthentication
    shortNames:
      - pa
    categories:
      - weft
      - istio-io
  versions:
    - name: v1
      served: true
      storage: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Mode
          type: string
          jsonPath: .spec.mtls.mode
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          type: object
          properties:
            spec:
              type: object
              properties:
                selector:
                  type: object
                  properties:
                    matchLabels:
                      type: object
                      additionalProperties:
                        type: string
                        maxLength: 63
                mtls:
                  type: object
                  properties:
                    mode:
                      type: string
                      enum:
                        - UNSET
                        - DISABLE
                        - PERMISSIVE
                        - STRICT
                portLevelMtls:
                  type: object
                  additionalProperties:
                    type: object
                    properties:
                      mode:
                        type: string
                        enum:
                          - UNSET
                          - DISABLE
                          - PERMISSIVE
                          - STRICT
            status:
              type: object
              x-kubernetes-preserve-unknown-fields: true
    - name: v1beta1
      served: true
      storage: false
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Mode
          type: string
          jsonPath: .spec.mtls.mode
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          type: object
          properties:
            spec:
              type: object
              properties:
                selector:
                  type: object
                  properties:
                    matchLabels:
                      type: object
                      additionalProperties:
                        type: string
                        maxLength: 63
                mtls:
                  type: object
                  properties:
                    mode:
                      type: string
                      enum:
                        - UNSET
                        - DISABLE
                        - PERMISSIVE
                        - STRICT
                portLevelMtls:
                  type: object
                  additionalProperties:
                    type: object
                    properties:
                      mode:
                        type: string
                        enum:
                          - UNSET
                          - DISABLE
                          - PERMISSIVE
                          - STRICT
            status:
              type: object
              x-kubernetes-preserve-unknown-fields: true
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: requestauthentications.security.istio.io
  labels:
    app.kubernetes.io/part-of: weft
    app.kubernetes.io/version: 0.1.0
spec:
  group: security.istio.io
  scope: Namespaced
  names:
    kind: RequestAuthentication
    listKind: RequestAuthenticationList
    plural: requestauthentications
    singular: requestauthentication
    shortNames:
      - ra
    categories:
      - weft
      - istio-io
  versions:
    - name: v1
      served: true
      storage: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          type: object
          properties:
            spec:
              type: object
              properties:
                selector:
                  type: object
                  properties:
                    matchLabels:
                      type: object
                      additionalProperties:
                        type: string
                        maxLength: 63
                targetRef:
                  type: object
                  properties:
                    group:
                      type: string
                    namespace:
                      type: string
                    kind:
                      type: string
                    name:
                      type: string
                      minLength: 1
                      maxLength: 253
                  required:
                    - kind
                    - name
                targetRefs:
                  maxItems: 16
                  type: array
                  items:
                    type: object
                    properties:
                      group:
                        type: string
                      namespace:
                        type: string
                      kind:
                        type: string
                      name:
                        type: string
                        minLength: 1
                        maxLength: 253
                    required:
                      - kind
                      - name
                jwtRules:
                  maxItems: 4096
                  type: array
                  items:
                    type: object
                    properties:
                      issuer:
                        type: string
                        minLength: 1
                      audiences:
                        type: array
                        items:
                          type: string
                          minLength: 1
                      jwksUri:
                        type: string
                        maxLength: 2048
                      jwks_uri:
                        type: string
                        maxLength: 2048
                      jwks:
                        type: string
                      fromHeaders:
                        type: array
                        items:
                          type: object
                          properties:
                            prefix:
                              type: string
                            name:
                              type: string
                          required:
                            - name
                      fromParams:
                        type: array
                        items:
                          type: string
                          minLength: 1
                      fromCookies:
                        type: array
                        items:
                          type: string
                          minLength: 1
                      outputPayloadToHeader:
                        type: string
                      forwardOriginalToken:
                        type: boolean
                      outputClaimToHeaders:
                        type: array
                        items:
                          type: object
                          properties:
                            header:
                              type: string
                            claim:
                              type: string
                              minLength: 1
                          required:
                            - header
                            - claim
                      timeout:
                        type: string
                      spaceDelimitedClaims:
                        maxItems: 64
                        type: array
                        items:
                          type: string
                          minLength: 1
            status:
              type: object
              x-kubernetes-preserve-unknown-fields: true
    - name: v1beta1
      served: true
      storage: false
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          type: object
          properties:
            spec:
              type: object
              properties:
                selector:
                  type: object
                  properties:
                    matchLabels:
                      type: object
                      additionalProperties:
                        type: string
                        maxLength: 63
                targetRef:
                  type: object
                  properties:
                    group:
                      type: string
                    namespace:
                      type: string
                    kind:
                      type: string
                    name:
                      type: string
                      minLength: 1
                      maxLength: 253
                  required:
                    - kind
                    - name
                targetRefs:
                  maxItems: 16
                  type: array
                  items:
                    type: object
                    properties:
                      group:
                        type: string
                      namespace:
                        type: string
                      kind:
                        type: string
                      name:
                        type: string
                        minLength: 1
                        maxLength: 253
                    required:
                      - kind
                      - name
                jwtRules:
                  maxItems: 4096
                  type: array
                  items:
                    type: object
                    properties:
                      issuer:
                        type: string
                        minLength: 1
                      audiences:
                        type: array
                        items:
                          type: string
                          minLength: 1
                      jwksUri:
                        type: string
                        maxLength: 2048
                      jwks_uri:
                        type: string
                        maxLength: 2048
                      jwks:
                        type: string
                      fromHeaders:
                        type: array
                        items:
                          type: object
                          properties:
                            prefix:
                              type: string
                            name:
                              type: string
                          required:
                            - name
                      fromParams:
                        type: array
                        items:
                          type: string
                          minLength: 1
                      fromCookies:
                        type: array
                        items:
                          type: string
                          minLength: 1
                      outputPayloadToHeader:
                        type: string
                      forwardOriginalToken:
                        type: boolean
                      outputClaimToHeaders:
                        type: array
                        items:
                          type: object
                          properties:
                            header:
                              type: string
                            claim:
                              type: string
                              minLength: 1
                          required:
                            - header
                            - claim
                      timeout:
                        type: string
                      spaceDelimitedClaims:
                        maxItems: 64
                        type: array
                        items:
                          type: string
                          minLength: 1
            status:
              type: object
              x-kubernetes-preserve-unknown-fields: true
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: telemetries.telemetry.istio.io
  labels:
    app.kubernetes.io/part-of: weft
    app.kubernetes.io/version: 0.1.0
spec:
  group: telemetry.istio.io
  scope: Namespaced
  names:
    kind: Telemetry
    listKind: TelemetryList
    plural: telemetries
    singular: telemetry
    shortNames:
      - telemetry
    categories:
      - weft
      - istio-io
  versions:
    - name: v1
      served: true
      storage: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          type: object
          properties:
            spec:
              type: object
              properties:
                selector:
                  type: object
                  properties:
                    matchLabels:
                      type: object
                      additionalProperties:
                        type: string
                        maxLength: 63
                targetRef:
                  type: object
                  properties:
                    group:
                      type: string
                    namespace:
                      type: string
                    kind:
                      type: string
                    name:
                      type: string
                      minLength: 1
                      maxLength: 253
                  required:
                    - kind
                    - name
                targetRefs:
                  maxItems: 16
                  type: array
                  items:
                    type: object
                    properties:
                      group:
                        type: string
                      namespace:
                        type: string
                      kind:
                        type: string
                      name:
                        type: string
                        minLength: 1
                        maxLength: 253
                    required:
                      - kind
                      - name
                tracing:
                  type: array
                  items:
                    type: object
                    properties:
                      match:
                        type: object
                        properties:
                          mode:
                            type: string
                            enum:
                              - CLIENT_AND_SERVER
                              - CLIENT
                              - SERVER
                      providers:
                        type: array
                        items:
                          type: object
                          properties:
                            name:
                              type: string
                              minLength: 1
                          required:
                            - name
                      randomSamplingPercentage:
                        type: number
                        minimum: 0
                        maximum: 100
                      disableSpanReporting:
                        type: boolean
                      disableContextPropagation:
                        type: boolean
                      customTags:
                        type: object
                        additionalProperties:
                          type: object
                          properties:
                            literal:
                              type: object
                              properties:
                                value:
                                  type: string
                                  minLength: 1
                              required:
                                - value
                            environment:
                              type: object
                              properties:
                                defaultValue:
                                  type: string
                                name:
                                  type: string
                                  minLength: 1
                              required:
                                - name
                            header:
                              type: object
                              properties:
                                defaultValue:
                                  type: string
                                name:
                                  type: string
                                  minLength: 1
                              required:
                                - name
                            formatter:
                              type: object
                              properties:
                                value:
                                  type: string
                                  minLength: 1
                              required:
                                - value
                      useRequestIdForTraceSampling:
                        type: boolean
                      enableIstioTags:
                        type: boolean
                metrics:
                  type: array
                  items:
                    type: object
                    properties:
                      providers:
                        type: array
                        items:
                          type: object
                          properties:
                            name:
                              type: string
                              minLength: 1
                          required:
                            - name
                      overrides:
                        type: array
                        items:
                          type: object
                          properties:
                            match:
                              type: object
                              properties:
                                metric:
                                  type: string
                                  enum:
                                    - ALL_METRICS
                                    - REQUEST_COUNT
                                    - REQUEST_DURATION
                                    - REQUEST_SIZE
                                    - RESPONSE_SIZE
                                    - TCP_OPENED_CONNECTIONS
                                    - TCP_CLOSED_CONNECTIONS
                                    - TCP_SENT_BYTES
                                    - TCP_RECEIVED_BYTES
                                    - GRPC_REQUEST_MESSAGES
                                    - GRPC_RESPONSE_MESSAGES
                                customMetric:
                                  type: string
                                  minLength: 1
                                mode:
                                  type: string
                                  enum:
                                    - CLIENT_AND_SERVER
                                    - CLIENT
                                    - SERVER
                            disabled:
                              type: boolean
                            tagOverrides:
                              type: object
                              additionalProperties:
                                type: object
                                properties:
                                  operation:
                                    type: string
                                    enum:
                                      - UPSERT
                                      - REMOVE
                                  value:
                                    type: string
                      reportingInterval:
                        type: string
                accessLogging:
                  type: array
                  items:
                    type: object
                    properties:
                      match:
                        type: object
                        properties:
                          mode:
                            type: string
                            enum:
                              - CLIENT_AND_SERVER
                              - CLIENT
                              - SERVER
                      providers:
                        type: array
                        items:
                          type: object
                          properties:
                            name:
                              type: string
                              minLength: 1
                          required:
                            - name
                      disabled:
                        type: boolean
                      filter:
                        type: object
                        properties:
                          expression:
                            type: string
            status:
              type: object
              x-kubernetes-preserve-unknown-fields: true
    - name: v1alpha1
      served: true
      storage: false
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          type: object
          properties:
            spec:
              type: object
              properties:
                selector:
                  type: object
                  properties:
                    matchLabels:
                      type: object
                      additionalProperties:
                        type: string
                        maxLength: 63
                targetRef:
                  type: object
                  properties:
                    group:
                      type: string
                    namespace:
                      type: string
                    kind:
                      type: string
                    name:
                      type: string
                      minLength: 1
                      maxLength: 253
                  required:
                    - kind
                    - name
                targetRefs:
                  maxItems: 16
                  type: array
                  items:
                    type: object
                    properties:
                      group:
                        type: string
                      namespace:
                        type: string
                      kind:
                        type: string
                      name:
                        type: string
                        minLength: 1
                        maxLength: 253
                    required:
                      - kind
                      - name
                tracing:
                  type: array
                  items:
                    type: object
                    properties:
                      match:
                        type: object
                        properties:
                          mode:
                            type: string
                            enum:
                              - CLIENT_AND_SERVER
                              - CLIENT
                              - SERVER
                      providers:
                        type: array
                        items:
                          type: object
                          properties:
                            name:
                              type: string
                              minLength: 1
                          required:
                            - name
                      randomSamplingPercentage:
                        type: number
                        minimum: 0
                        maximum: 100
                      disableSpanReporting:
                        type: boolean
                      disableContextPropagation:
                        type: boolean
                      customTags:
                        type: object
                        additionalProperties:
                          type: object
                          properties:
                            literal:
                              type: object
                              properties:
                                value:
                                  type: string
                                  minLength: 1
                              required:
                                - value
                            environment:
                              type: object
                              properties:
                                defaultValue:
                                  type: string
                                name:
                                  type: string
                                  minLength: 1
                              required:
                                - name
                            header:
                              type: object
                              properties:
                                defaultValue:
                                  type: string
                                name:
                                  type: string
                                  minLength: 1
                              required:
                                - name
                            formatter:
                              type: object
                              properties:
                                value:
                                  type: string
                                  minLength: 1
                              required:
                                - value
                      useRequestIdForTraceSampling:
                        type: boolean
                      enableIstioTags:
                        type: boolean
                metrics:
                  type: array
                  items:
                    type: object
                    properties:
                      providers:
                        type: array
                        items:
                          type: object
                          properties:
                            name:
                              type: string
                              minLength: 1
                          required:
                            - name
                      overrides:
                        type: array
                        items:
                          type: object
                          properties:
                            match:
                              type: object
                              properties:
                                metric:
                                  type: string
                                  enum:
                                    - ALL_METRICS
                                    - REQUEST_COUNT
                                    - REQUEST_DURATION
                                    - REQUEST_SIZE
                                    - RESPONSE_SIZE
                                    - TCP_OPENED_CONNECTIONS
                                    - TCP_CLOSED_CONNECTIONS
                                    - TCP_SENT_BYTES
                                    - TCP_RECEIVED_BYTES
                                    - GRPC_REQUEST_MESSAGES
                                    - GRPC_RESPONSE_MESSAGES
                                customMetric:
                                  type: string
                                  minLength: 1
                                mode:
                                  type: string
                                  enum:
                                    - CLIENT_AND_SERVER
                                    - CLIENT
                                    - SERVER
                            disabled:
                              type: boolean
                            tagOverrides:
                              type: object
                              additionalProperties:
                                type: object
                                properties:
                                  operation:
                                    type: string
                                    enum:
                                      - UPSERT
                                      - REMOVE
                                  value:
                                    type: string
                      reportingInterval:
                        type: string
                accessLogging:
                  type: array
                  items:
                    type: object
                    properties:
                      match:
                        type: object
                        properties:
                          mode:
                            type: string
                            enum:
                              - CLIENT_AND_SERVER
                              - CLIENT
                              - SERVER
                      providers:
                        type: array
                        items:
                          type: object
                          properties:
                            name:
                              type: string
                              minLength: 1
                          required:
                            - name
                      disabled:
                        type: boolean
                      filter:
                        type: object
                        properties:
                          expression:
                            type: string
            status:
              type: object
              x-kubernetes-preserve-unknown-fields: true
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: sessionpolicies.weft.mesh
  labels:
    app.kubernetes.io/part-of: weft
    app.kubernetes.io/version: 0.1.0
spec:
  group: weft.mesh
  scope: Namespaced
  names:
    kind: SessionPolicy
    listKind: SessionPolicyList
    plural: sessionpolicies
    singular: sessionpolicy
    categories:
      - weft
  versions:
    - name: v1alpha1
      served: true
      storage: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Host
          type: string
          jsonPath: .spec.host
        - name: Mode
          type: string
          jsonPath: .spec.mode
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          type: object
          required:
            - spec
          properties:
            spec:
              type: object
              properties:
                cookie:
                  type: object
                  properties:
                    name:
                      type: string
                    path:
                      type: string
                    domain:
                      type: string
                    maxAge:
                      type: integer
                      minimum: 1
                      maximum: 2147483647
                    secure:
                      type: boolean
                    httpOnly:
                      type: boolean
                    sameSite:
                      type: string
                      enum:
                        - Lax
                        - Strict
                        - None
                applicationCookie:
                  type: string
                idleTimeout:
                  type: string
                fallback:
                  type: boolean
                host:
                  type: string
                mode:
                  type: string
                  enum:
                    - BalancerCookie
                    - ApplicationCookie
                    - SourceIP
              required:
                - host
                - mode
            status:
              type: object
              x-kubernetes-preserve-unknown-fields: true
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: ratelimits.weft.mesh
  labels:
    app.kubernetes.io/part-of: weft
    app.kubernetes.io/version: 0.1.0
spec:
  group: weft.mesh
  scope: Namespaced
  names:
    kind: RateLimit
    listKind: RateLimitList
    plural: ratelimits
    singular: ratelimit
    categories:
      - weft
  versions:
    - name: v1alpha1
      served: true
      storage: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          type: object
          required:
            - spec
          properties:
            spec:
              type: object
              properties:
                selector:
                  type: object
                  properties:
                    matchLabels:
                      type: object
                      additionalProperties:
                        type: string
                        maxLength: 63
                limits:
                  minItems: 1
                  maxItems: 64
                  type: array
                  items:
                    type: object
                    properties:
                      match:
                        type: array
                        items:
                          type: object
                          properties:
                            name:
                              type: string
                            uri:
                              type: object
                              properties:
                                exact:
                                  type: string
                                prefix:
                                  type: string
                                regex:
                                  type: string
                            ignoreUriCase:
                              type: boolean
                            scheme:
                              type: object
                              properties:
                                exact:
                                  type: string
                                prefix:
                                  type: string
                                  minLength: 1
                                regex:
                                  type: string
                            method:
                              type: object
                              properties:
                                exact:
                                  type: string
                                prefix:
                                  type: string
                                  minLength: 1
                                regex:
                                  type: string
                            authority:
                              type: object
                              properties:
                                exact:
                                  type: string
                                prefix:
                                  type: string
                                  minLength: 1
                                regex:
                                  type: string
                            headers:
                              type: object
                              additionalProperties:
                                type: object
                                properties:
                                  exact:
                                    type: string
                                  prefix:
                                    type: string
                                    minLength: 1
                                  regex:
                                    type: string
                            withoutHeaders:
                              type: object
                              additionalProperties:
                                type: object
                                properties:
                                  exact:
                                    type: string
                                  prefix:
                                    type: string
                                    minLength: 1
                                  regex:
                                    type: string
                            queryParams:
                              type: object
                              additionalProperties:
                                type: object
                                properties:
                                  exact:
                                    type: string
                                  prefix:
                                    type: string
                                    minLength: 1
                                  regex:
                                    type: string
                      burst:
                        type: integer
                        minimum: 1
                        maximum: 2147483647
                      key:
                        type: object
                        properties:
                          identity:
                            type: boolean
                            enum:
                              - true
                          address:
                            type: boolean
                            enum:
                              - true
                          header:
                            type: string
                      requests:
                        type: integer
                        minimum: 1
                        maximum: 2147483647
                      per:
                        type: string
                    required:
                      - requests
                      - per
              required:
                - limits
            status:
              type: object
              x-kubernetes-preserve-unknown-fields: true
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: servicewithhealthchecks.network.deckhouse.io
  labels:
    app.kubernetes.io/part-of: weft
    app.kubernetes.io/version: 0.1.0
spec:
  group: network.deckhouse.io
  scope: Namespaced
  names:
    kind: ServiceWithHealthchecks
    listKind: ServiceWithHealthchecksList
    plural: servicewithhealthchecks
    singular: servicewithhealthchecks
    shortNames:
      - swh
    categories:
      - weft
  versions:
    - name: v1alpha1
      served: true
      storage: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          type: object
          properties:
            spec:
              type: object
              properties:
                type:
                  type: string
                  enum:
                    - ClusterIP
                    - NodePort
                    - LoadBalancer
                    - ExternalName
                ports:
                  type: array
                  items:
                    type: object
                    properties:
                      name:
                        type: string
                      protocol:
                        type: string
                        enum:
                          - TCP
                          - UDP
                          - SCTP
                      appProtocol:
                        type: string
                      targetPort:
                        x-kubernetes-int-or-string: true
                      nodePort:
                        type: integer
                        minimum: -2147483648
                        maximum: 2147483647
                      port:
                        type: integer
                        minimum: -2147483648
                        maximum: 2147483647
                    required:
                      - port
                selector:
                  type: object
                  additionalProperties:
                    type: string
                clusterIP:
                  type: string
                clusterIPs:
                  maxItems: 2
                  type: array
                  items:
                    type: string
                externalIPs:
                  type: array
                  items:
                    type: string
                externalName:
                  type: string
                sessionAffinity:
                  type: string
                  enum:
                    - None
                    - ClientIP
                sessionAffinityConfig:
                  type: object
                  properties:
                    clientIP:
                      type: object
                      properties:
                        timeoutSeconds:
                          type: integer
                          minimum: 1
                          maximum: 86400
                publishNotReadyAddresses:
                  type: boolean
                trafficDistribution:
                  type: string
                  enum:
                    - PreferClose
                    - PreferSameZone
                    - PreferSameNode
                internalTrafficPolicy:
                  type: string
                  enum:
                    - Cluster
                    - Local
                externalTrafficPolicy:
                  type: string
                  enum:
                    - Cluster
                    - Local
                healthCheckNodePort:
                  type: integer
                  minimum: -2147483648
                  maximum: 2147483647
                ipFamilies:
                  maxItems: 2
                  type: array
                  items:
                    type: string
                    enum:
                      - IPv4
                      - IPv6
                ipFamilyPolicy:
                  type: string
                  enum:
                    - SingleStack
                    - PreferDualStack
                    - RequireDualStack
                loadBalancerIP:
                  type: string
                loadBalancerSourceRanges:
                  type: array
                  items:
                    type: string
                loadBalancerClass:
                  type: string
                allocateLoadBalancerNodePorts:
                  type: boolean
                healthcheck:
                  type: object
                  properties:
                    initialDelaySeconds:
                      type: integer
                      minimum: 0
                      maximum: 108000
                    periodSeconds:
                      type: integer
                      minimum: 1
                      maximum: 108000
                    probes:
                      maxItems: 32
                      type: array
                      items:
                        type: object
                        properties:
                          timeoutSeconds:
                            type: integer
                            minimum: 1
                            maximum: 108000
                          successThreshold:
                            type: integer
                            minimum: 1
                            maximum: 2147483647
                          failureThreshold:
                            type: integer
                            minimum: 1
                            maximum: 2147483647
                          tcp:
                            type: object
                            properties:
                              targetPort:
                                type: integer
                                minimum: -2147483648
                                maximum: 2147483647
                            required:
                              - targetPort
                          http:
                            type: object
                            properties:
                              path:
                                type: string
                                maxLength: 2048
                              method:
                                type: string
                                enum:
                                  - GET
                                  - HEAD
                              scheme:
                                type: string
                                enum:
                                  - HTTP
                                  - HTTPS
                              host:
                                type: string
                                maxLength: 260
                              httpHeaders:
                                maxItems: 64
                                type: array
                                items:
                                  type: object
                                  properties:
                                    name:
                                      type: string
                                    value:
                                      type: string
                                  required:
                                    - name
                                    - value
                              caCert:
                                type: string
                              insecureSkipTLSVerify:
                                type: boolean
                              code:
                                type: array
                                items:
                                  type: integer
                                  minimum: 200
                                  maximum: 599
                              targetPort:
                                type: integer
                                minimum: -2147483648
                                maximum: 2147483647
                            required:
                              - targetPort
                          postgreSQL:
                            type: object
                            properties:
                              dbName:
                                type: string
                              query:
                                type: string
                              authSecretName:
                                type: string
                              targetPort:
                                type: integer
                                minimum: -2147483648
                                maximum: 2147483647
                            required:
                              - targetPort
                          mode:
                            type: string
                            enum:
                              - TCP
                              - HTTP
                              - PostgreSQL
                        required:
                          - mode
            status:
              type: object
              x-kubernetes-preserve-unknown-fields: true
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: istiofederations.deckhouse.io
  labels:
    app.kubernetes.io/part-of: weft
    app.kubernetes.io/version: 0.1.0
spec:
  group: deckhouse.io
  scope: Cluster
  names:
    kind: IstioFederation
    listKind: IstioFederationList
    plural: istiofederations
    singular: istiofederation
    categories:
      - weft
  versions:
    - name: v1alpha1
      served: true
      storage: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Domain
          type: string
          jsonPath: .spec.trustDomain
        - name: Endpoint
          type: string
          jsonPath: .spec.metadataEndpoint
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          type: object
          required:
            - spec
          properties:
            spec:
              type: object
              properties:
                metadata:
                  type: object
                  properties:
                    ca:
                      type: string
                    insecureSkipVerify:
                      type: boolean
                metadataEndpoint:
                  type: string
                trustDomain:
                  type: string
              required:
                - metadataEndpoint
                - trustDomain
            status:
              type: object
              x-kubernetes-preserve-unknown-fields: true
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: istiomulticlusters.deckhouse.io
  labels:
    app.kubernetes.io/part-of: weft
    app.kubernetes.io/version: 0.1.0
spec:
  group: deckhouse.io
  scope: Cluster
  names:
    kind: IstioMulticluster
    listKind: IstioMulticlusterList
    plural: istiomulticlusters
    singular: istiomulticluster
    categories:
      - weft
  versions:
    - name: v1alpha1
      served: true
      storage: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Endpoint
          type: string
          jsonPath: .spec.metadataEndpoint
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          type: object
          required:
            - spec
          properties:
            spec:
              type: object
              properties:
                metadata:
                  type: object
                  properties:
                    ca:
                      type: string
                    insecureSkipVerify:
                      type: boolean
                enableIngressGateway:
                  type: boolean
                metadataEndpoint:
                  type: string
              required:
                - metadataEndpoint
            status:
              type: object
              x-kubernetes-preserve-unknown-fields: true
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: dexauthenticators.deckhouse.io
  labels:
    app.kubernetes.io/part-of: weft
    app.kubernetes.io/version: 0.1.0
spec:
  group: deckhouse.io
  scope: Namespaced
  names:
    kind: DexAuthenticator
    listKind: DexAuthenticatorList
    plural: dexauthenticators
    singular: dexauthenticator
    shortNames:
      - dex-auth
    categories:
      - weft
  versions:
    - name: v1
      served: true
      storage: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Domain
          type: string
          jsonPath: .spec.applicationDomain
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          type: object
          required:
            - spec
          properties:
            spec:
              type: object
              properties:
                applicationIngressCertificateSecretName:
                  type: string
                sendAuthorizationHeader:
                  type: boolean
                keepUsersLoggedInFor:
                  type: string
                allowedGroups:
                  maxItems: 1000
                  type: array
                  items:
                    type: string
                    minLength: 1
                allowedEmails:
                  maxItems: 1000
                  type: array
                  items:
                    type: string
                    minLength: 1
                whitelistSourceRanges:
                  maxItems: 1000
                  type: array
                  items:
                    type: string
                signOutURL:
                  type: string
                  maxLength: 1024
                additionalApplications:
                  maxItems: 100
                  type: array
                  items:
                    type: object
                    properties:
                      ingressSecretName:
                        type: string
                      signOutURL:
                        type: string
                        maxLength: 1024
                      whitelistSourceRanges:
                        maxItems: 1000
                        type: array
                        items:
                          type: string
                      gatewayAPI:
                        type: object
                        properties:
                          httpRouteListenerSetName:
                            type: string
                          httpRouteListenerSetNamespace:
                            type: string
                          httpRouteListenerSetSectionName:
                            type: string
                      domain:
                        type: string
                      ingressClassName:
                        type: string
                    required:
                      - domain
                      - ingressClassName
                nodeSelector:
                  type: object
                  additionalProperties:
                    type: string
                tolerations:
                  type: array
                  items:
                    type: object
                    properties:
                      key:
                        type: string
                      operator:
                        type: string
                      value:
                        type: string
                      effect:
                        type: string
                      tolerationSeconds:
                        type: integer
                        minimum: -9007199254740991
                        maximum: 9007199254740991
                highAvailability:
                  type: boolean
                resources:
                  type: object
                  properties:
                    requests:
                      type: object
                      additionalProperties:
                        x-kubernetes-int-or-string: true
                    limits:
                      type: object
                      additionalProperties:
                        x-kubernetes-int-or-string: true
                    redis:
                      type: object
                      properties:
                        requests:
                          type: object
                          additionalProperties:
                            x-kubernetes-int-or-string: true
                        limits:
                          type: object
                          additionalProperties:
                            x-kubernetes-int-or-string: true
                gatewayAPI:
                  type: object
                  properties:
                    applicationHTTPRouteListenerSetName:
                      type: string
                    applicationHTTPRouteListenerSetNamespace:
                      type: string
                    applicationHTTPRouteListenerSetSectionName:
                      type: string
                applicationDomain:
                  type: string
                applicationIngressClassName:
                  type: string
              required:
                - applicationDomain
                - applicationIngressClassName
            status:
              type: object
              x-kubernetes-preserve-unknown-fields: true
    - name: v1alpha1
      served: true
      storage: false
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Domain
          type: string
          jsonPath: .spec.applicationDomain
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          type: object
          required:
            - spec
          properties:
            spec:
              type: object
              properties:
                applicationIngressCertificateSecretName:
                  type: string
                sendAuthorizationHeader:
                  type: boolean
                keepUsersLoggedInFor:
                  type: string
                allowedGroups:
                  maxItems: 1000
                  type: array
                  items:
                    type: string
                    minLength: 1
                allowedEmails:
                  maxItems: 1000
                  type: array
                  items:
                    type: string
                    minLength: 1
                whitelistSourceRanges:
                  maxItems: 1000
                  type: array
                  items:
                    type: string
                signOutURL:
                  type: string
                  maxLength: 1024
                additionalApplications:
                  maxItems: 100
                  type: array
                  items:
                    type: object
                    properties:
                      ingressSecretName:
                        type: string
                      signOutURL:
                        type: string
                        maxLength: 1024
                      whitelistSourceRanges:
                        maxItems: 1000
                        type: array
                        items:
                          type: string
                      gatewayAPI:
                        type: object
                        properties:
                          httpRouteListenerSetName:
                            type: string
                          httpRouteListenerSetNamespace:
                            type: string
                          httpRouteListenerSetSectionName:
                            type: string
                      domain:
                        type: string
                      ingressClassName:
                        type: string
                    required:
                      - domain
                      - ingressClassName
                nodeSelector:
                  type: object
                  additionalProperties:
                    type: string
                tolerations:
                  type: array
                  items:
                    type: object
                    properties:
                      key:
                        type: string
                      operator:
                        type: string
                      value:
                        type: string
                      effect:
                        type: string
                      tolerationSeconds:
                        type: integer
                        minimum: -9007199254740991
                        maximum: 9007199254740991
                highAvailability:
                  type: boolean
                resources:
                  type: object
                  properties:
                    requests:
                      type: object
                      additionalProperties:
                        x-kubernetes-int-or-string: true
                    limits:
                      type: object
                      additionalProperties:
                        x-kubernetes-int-or-string: true
                    redis:
                      type: object
                      properties:
                        requests:
                          type: object
                          additionalProperties:
                            x-kubernetes-int-or-string: true
                        limits:
                          type: object
                          additionalProperties:
                            x-kubernetes-int-or-string: true
                gatewayAPI:
                  type: object
                  properties:
                    applicationHTTPRouteListenerSetName:
                      type: string
                    applicationHTTPRouteListenerSetNamespace:
                      type: string
                    applicationHTTPRouteListenerSetSectionName:
                      type: string
                applicationDomain:
                  type: string
                applicationIngressClassName:
                  type: string
              required:
                - applicationDomain
                - applicationIngressClassName
            status:
              type: object
              x-kubernetes-preserve-unknown-fields: true
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: ingressnginxcontrollers.deckhouse.io
  labels:
    app.kubernetes.io/part-of: weft
    app.kubernetes.io/version: 0.1.0
spec:
  group: deckhouse.io
  scope: Cluster
  names:
    kind: IngressNginxController
    listKind: IngressNginxControllerList
    plural: ingressnginxcontrollers
    singular: ingressnginxcontroller
    categories:
      - weft
  versions:
    - name: v1
      served: true
      storage: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Class
          type: string
          jsonPath: .spec.ingressClass
        - name: Inlet
          type: string
          jsonPath: .spec.inlet
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          type: object
          required:
            - spec
          properties:
            spec:
              type: object
              properties:
                ingressClass:
                  type: string
                loadBalancer:
                  type: object
                  properties:
                    annotations:
                      type: object
                      additionalProperties:
                        type: string
                    sourceRanges:
                      maxItems: 1000
                      type: array
                      items:
                        type: string
                    loadBalancerClass:
                      type: string
                    behindL7Proxy:
                      type: boolean
                    realIPHeader:
                      type: string
                loadBalancerWithProxyProtocol:
                  type: object
                  properties:
                    annotations:
                      type: object
                      additionalProperties:
                        type: string
                    sourceRanges:
                      maxItems: 1000
                      type: array
                      items:
                        type: string
                    loadBalancerClass:
                      type: string
                loadBalancerWithSSLPassthrough:
                  type: object
                  properties:
                    annotations:
                      type: object
                      additionalProperties:
                        type: string
                    sourceRanges:
                      maxItems: 1000
                      type: array
                      items:
                        type: string
                    loadBalancerClass:
                      type: string
                hostPort:
                  type: object
                  properties:
                    httpPort:
                      type: integer
                      minimum: -2147483648
                      maximum: 2147483647
                    httpsPort:
                      type: integer
                      minimum: -2147483648
                      maximum: 2147483647
                    behindL7Proxy:
                      type: boolean
                    realIPHeader:
                      type: string
                hostPortWithProxyProtocol:
                  type: object
                  properties:
                    httpPort:
                      type: integer
                      minimum: -2147483648
                      maximum: 2147483647
                    httpsPort:
                      type: integer
                      minimum: -2147483648
                      maximum: 2147483647
                hostPortWithSSLPassthrough:
                  type: object
                  properties:
                    httpPort:
                      type: integer
                      minimum: -2147483648
                      maximum: 2147483647
                    httpsPort:
                      type: integer
                      minimum: -2147483648
                      maximum: 2147483647
                hostWithFailover:
                  type: object
                acceptRequestsFrom:
                  maxItems: 1000
                  type: array
                  items:
                    type: string
                hsts:
                  type: boolean
                hstsOptions:
                  type: object
                  properties:
                    maxAge:
                      x-kubernetes-int-or-string: true
                    includeSubDomains:
                      type: boolean
                    preload:
                      type: boolean
                legacySSL:
                  type: boolean
                disableHTTP2:
                  type: boolean
                underscoresInHeaders:
                  type: boolean
                config:
                  type: object
                  additionalProperties:
                    x-kubernetes-preserve-unknown-fields: true
                additionalHeaders:
                  type: object
                  additionalProperties:
                    type: string
                    maxLength: 4096
                customErrors:
                  type: object
                  properties:
                    namespace:
                      type: string
                    serviceName:
                      type: string
                    codes:
                      maxItems: 300
                      type: array
                      items:
                        x-kubernetes-int-or-string: true
                  required:
                    - namespace
                    - serviceName
                    - codes
                defaultSSLCertificate:
                  type: object
                  properties:
                    secretRef:
                      type: object
                      properties:
                        namespace:
                          type: string
                        name:
                          type: string
                      required:
                        - name
                validationEnabled:
                  type: boolean
                annotationValidationEnabled:
                  type: boolean
                enableIstioSidecar:
                  type: boolean
                waitLoadBalancerOnTerminating:
                  type: integer
                  minimum: 0
                  maximum: 3600
                minReplicas:
                  type: integer
                  minimum: 1
                  maximum: 1000
                maxReplicas:
                  type: integer
                  minimum: 1
                  maximum: 1000
                nodeSelector:
                  type: object
                  additionalProperties:
                    type: string
                tolerations:
                  maxItems: 64
                  type: array
                  items:
                    type: object
                    properties:
                      key:
                        type: string
                      operator:
                        type: string
                        enum:
                          - Equal
                          - Exists
                      value:
                        type: string
                      effect:
                        type: string
                        enum:
                          - NoSchedule
                          - PreferNoSchedule
                          - NoExecute
                      tolerationSeconds:
                        type: integer
                        minimum: -9007199254740991
                        maximum: 9007199254740991
                resourcesRequests:
                  type: object
                  properties:
                    mode:
                      type: string
                      enum:
                        - VPA
                        - Static
                    static:
                      type: object
                      properties:
                        cpu:
                          type: string
                        memory:
                          type: string
                    vpa:
                      type: object
                      properties:
                        mode:
                          type: string
                          enum:
                            - Initial
                            - Auto
                        cpu:
                          type: object
                          properties:
                            min:
                              type: string
                            max:
                              type: string
                        memory:
                          type: object
                          properties:
                            min:
                              type: string
                            max:
                              type: string
                controllerPodsAdditionalAnnotations:
                  type: object
                  additionalProperties:
                    type: string
                controllerVersion:
                  type: string
                controllerLogLevel:
                  type: string
                nginxProfilingEnabled:
                  type: boolean
                additionalLogFields:
                  type: object
                  additionalProperties:
                    type: string
                geoIP2:
                  type: object
                  properties:
                    maxmindAccountID:
                      type: integer
                      minimum: -9007199254740991
                      maximum: 9007199254740991
                    maxmindLicenseKey:
                      type: string
                    maxmindEditionIDs:
                      type: array
                      items:
                        type: string
                    maxmindMirror:
                      type: object
                      properties:
                        url:
                          type: string
                        ca:
                          type: string
                        insecureSkipVerify:
                          type: boolean
                enableHTTP3:
                  type: boolean
                chaosMonkey:
                  type: boolean
                inlet:
                  type: string
                  enum:
                    - LoadBalancer
                    - LoadBalancerWithProxyProtocol
                    - LoadBalancerWithSSLPassthrough
                    - HostPort
                    - HostPortWithProxyProtocol
                    - HostPortWithSSLPassthrough
                    - HostWithFailover
              required:
                - inlet
            status:
              type: object
              x-kubernetes-preserve-unknown-fields: true
    - name: v1alpha1
      served: true
      storage: false
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Class
          type: string
          jsonPath: .spec.ingressClass
        - name: Inlet
          type: string
          jsonPath: .spec.inlet
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
      schema:
        openAPIV3Schema:
          type: object
          required:
            - spec
          properties:
            spec:
              type: object
              properties:
                ingressClass:
                  type: string
                loadBalancer:
                  type: object
                  properties:
                    annotations:
                      type: object
                      additionalProperties:
                        type: string
                    sourceRanges:
                      maxItems: 1000
                      type: array
                      items:
                        type: string
                    loadBalancerClass:
                      type: string
                    behindL7Proxy:
                      type: boolean
                    realIPHeader:
                      type: string
                loadBalancerWithProxyProtocol:
                  type: object
                  properties:
                    annotations:
                      type: object
                      additionalProperties:
                        type: string
                    sourceRanges:
                      maxItems: 1000
                      type: array
                      items:
                        type: string
                    loadBalancerClass:
                      type: string
                loadBalancerWithSSLPassthrough:
                  type: object
                  properties:
                    annotations:
                      type: object
                      additionalProperties:
                        type: string
                    sourceRanges:
                      maxItems: 1000
                      type: array
                      items:
                        type: string
                    loadBalancerClass:
                      type: string
                hostPort:
                  type: object
                  properties:
                    httpPort:
                      type: integer
                      minimum: -2147483648
                      maximum: 2147483647
                    httpsPort:
                      type: integer
                      minimum: -2147483648
                      maximum: 2147483647
                    behindL7Proxy:
                      type: boolean
                    realIPHeader:
                      type: string
                hostPortWithProxyProtocol:
                  type: object
                  properties:
                    httpPort:
                      type: integer
                      minimum: -2147483648
                      maximum: 2147483647
                    httpsPort:
                      type: integer
                      minimum: -2147483648
                      maximum: 2147483647
                hostPortWithSSLPassthrough:
                  type: object
                  properties:
                    httpPort:
                      type: integer
                      minimum: -2147483648
                      maximum: 2147483647
                    httpsPort:
                      type: integer
                      minimum: -2147483648
                      maximum: 2147483647
                hostWithFailover:
                  type: object
                acceptRequestsFrom:
                  maxItems: 1000
                  type: array
                  items:
                    type: string
                hsts:
                  type: boolean
                hstsOptions:
                  type: object
                  properties:
                    maxAge:
                      x-kubernetes-int-or-string: true
                    includeSubDomains:
                      type: boolean
                    preload:
                      type: boolean
                legacySSL:
                  type: boolean
                disableHTTP2:
                  type: boolean
                underscoresInHeaders:
                  type: boolean
                config:
                  type: object
                  additionalProperties:
                    x-kubernetes-preserve-unknown-fields: true
                additionalHeaders:
                  type: object
                  additionalProperties:
                    type: string
                    maxLength: 4096
                customErrors:
                  type: object
                  properties:
                    namespace:
                      type: string
                    serviceName:
                      type: string
                    codes:
                      maxItems: 300
                      type: array
                      items:
                        x-kubernetes-int-or-string: true
                  required:
                    - namespace
                    - serviceName
                    - codes
                defaultSSLCertificate:
                  type: object
                  properties:
                    secretRef:
                      type: object
                      properties:
                        namespace:
                          type: string
                        name:
                          type: string
                      required:
                        - name
                validationEnabled:
                  type: boolean
                annotationValidationEnabled:
                  type: boolean
                enableIstioSidecar:
                  type: boolean
                waitLoadBalancerOnTerminating:
                  type: integer
                  minimum: 0
                  maximum: 3600
                minReplicas:
                  type: integer
                  minimum: 1
                  maximum: 1000
                maxReplicas:
                  type: integer
                  minimum: 1
                  maximum: 1000
                nodeSelector:
                  type: object
                  additionalProperties:
                    type: string
                tolerations:
                  maxItems: 64
                  type: array
                  items:
                    type: object
                    properties:
                      key:
                        type: string
                      operator:
                        type: string
                        enum:
                          - Equal
                          - Exists
                      value:
                        type: string
                      effect:
                        type: string
                        enum:
                          - NoSchedule
                          - PreferNoSchedule
                          - NoExecute
                      tolerationSeconds:
                        type: integer
                        minimum: -9007199254740991
                        maximum: 9007199254740991
                resourcesRequests:
                  type: object
                  properties:
                    mode:
                      type: string
                      enum:
                        - VPA
                        - Static
                    static:
                      type: object
                      properties:
                        cpu:
                          type: string
                        memory:
                          type: string
                    vpa:
                      type: object
                      properties:
                        mode:
                          type: string
                          enum:
                            - Initial
                            - Auto
                        cpu:
                          type: object
                          properties:
                            min:
                              type: string
                            max:
                              type: string
                        memory:
                          type: object
                          properties:
                            min:
                              type: string
                            max:
                              type: string
                controllerPodsAdditionalAnnotations:
                  type: object
                  additionalProperties:
                    type: string
                controllerVersion:
                  type: string
                controllerLogLevel:
                  type: string
                nginxProfilingEnabled:
                  type: boolean
                additionalLogFields:
                  type: object
                  additionalProperties:
                    type: string
                geoIP2:
                  type: object
                  properties:
                    maxmindAccountID:
                      type: integer
                      minimum: -9007199254740991
                      maximum: 9007199254740991
                    maxmindLicenseKey:
                      type: string
                    maxmindEditionIDs:
                      type: array
                      items:
                        type: string
                    maxmindMirror:
                      type: object
                      properties:
                        url:
                          type: string
                        ca:
                          type: string
                        insecureSkipVerify:
                          type: boolean
                enableHTTP3:
                  type: boolean
                chaosMonkey:
                  type: boolean
                inlet:
                  type: string
                  enum:
                    - LoadBalancer
                    - LoadBalancerWithProxyProtocol
                    - LoadBalancerWithSSLPassthrough
                    - HostPort
                    - HostPortWithProxyProtocol
                    - HostPortWithSSLPassthrough
                    - HostWithFailover
              required:
                - inlet
            status:
              type: object
              x-kubernetes-preserve-unknown-fields: true
---
apiVersion: v1
kind: ServiceAccount
metadata:
  name: weft-controlplane
  labels:
    app.kubernetes.io/part-of: weft
    app.kubernetes.io/version: 0.1.0
    weft.mesh/installation: default
    app.kubernetes.io/name: weft-controlplane
  namespace: weft-system
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: weft-controlplane
  labels:
    app.kubernetes.io/part-of: weft
    app.kubernetes.io/version: 0.1.0
    weft.mesh/installation: default
    app.kubernetes.io/name: weft-controlplane
rules:
  - apiGroups:
      - ""
    resources:
      - namespaces
      - nodes
      - services
    verbs:
      - list
      - watch
  - apiGroups:
      - ""
    resources:
      - pods
    verbs:
      - get
      - list
      - watch
  - apiGroups:
      - ""
    resources:
      - services
    verbs:
      - create
      - patch
  - apiGroups:
      - discovery.k8s.io
    resources:
      - endpointslices
    verbs:
      - list
      - watch
      - update
      - delete
  - apiGroups:
      - ""
    resources:
      - secrets
    verbs:
      - list
      - watch
  - apiGroups:
      - ""
    resources:
      - configmaps
    verbs:
      - list
      - watch
    resourceNames:
      - istio
      - ingress-nginx-controller
  - apiGroups:
      - ""
    resources:
      - configmaps
    verbs:
      - list
      - watch
      - create
      - patch
    resourceNames:
      - weft-ca-root-cert
  - apiGroups:
      - networking.k8s.io
    resources:
      - ingresses
      - ingressclasses
    verbs:
      - list
      - watch
  - apiGroups:
      - networking.k8s.io
    resources:
      - ingresses/status
    verbs:
      - patch
  - apiGroups:
      - ""
    resources:
      - events
    verbs:
      - create
  - apiGroups:
      - authentication.k8s.io
    resources:
      - tokenreviews
    verbs:
      - create
  - apiGroups:
      - admissionregistration.k8s.io
    resources:
      - mutatingwebhookconfigurations
    verbs:
      - list
      - watch
      - patch
    resourceNames:
      - weft-injector
  - apiGroups:
      - admissionregistration.k8s.io
    resources:
      - validatingwebhookconfigurations
    verbs:
      - list
      - watch
      - patch
    resourceNames:
      - weft-validator
  - apiGroups:
      - networking.istio.io
    resources:
      - workloadentries
      - serviceentries
      - virtualservices
      - destinationrules
      - gateways
      - sidecars
    verbs:
      - list
      - watch
  - apiGroups:
      - networking.istio.io
    resources:
      - workloadentries/status
      - serviceentries/status
      - virtualservices/status
      - destinationrules/status
      - gateways/status
      - sidecars/status
    verbs:
      - patch
  - apiGroups:
      - security.istio.io
    resources:
      - authorizationpolicies
      - peerauthentications
      - requestauthentications
    verbs:
      - list
      - watch
  - apiGroups:
      - security.istio.io
    resources:
      - authorizationpolicies/status
      - peerauthentications/status
      - requestauthentications/status
    verbs:
      - patch
  - apiGroups:
      - telemetry.istio.io
    resources:
      - telemetries
    verbs:
      - list
      - watch
  - apiGroups:
      - telemetry.istio.io
    resources:
      - telemetries/status
    verbs:
      - patch
  - apiGroups:
      - weft.mesh
    resources:
      - sessionpolicies
      - ratelimits
    verbs:
      - list
      - watch
  - apiGroups:
      - weft.mesh
    resources:
      - sessionpolicies/status
      - ratelimits/status
    verbs:
      - patch
  - apiGroups:
      - network.deckhouse.io
    resources:
      - servicewithhealthchecks
    verbs:
      - list
      - watch
  - apiGroups:
      - network.deckhouse.io
    resources:
      - servicewithhealthchecks/status
    verbs:
      - patch
  - apiGroups:
      - deckhouse.io
    resources:
      - istiofederations
      - istiomulticlusters
      - dexauthenticators
      - ingressnginxcontrollers
    verbs:
      - list
      - watch
  - apiGroups:
      - deckhouse.io
    resources:
      - istiofederations/status
      - istiomulticlusters/status
      - dexauthenticators/status
      - ingressnginxcontrollers/status
    verbs:
      - patch
  - apiGroups:
      - networking.k8s.io
    resources:
      - ingressclasses
    verbs:
      - create
      - delete
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: weft-controlplane
  labels:
    app.kubernetes.io/part-of: weft
    app.kubernetes.io/version: 0.1.0
    weft.mesh/installation: default
    app.kubernetes.io/name: weft-controlplane
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: ClusterRole
  name: weft-controlplane
subjects:
  - kind: ServiceAccount
    name: weft-controlplane
    namespace: weft-system
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: weft-controlplane
  labels:
    app.kubernetes.io/part-of: weft
    app.kubernetes.io/version: 0.1.0
    weft.mesh/installation: default
    app.kubernetes.io/name: weft-controlplane
  namespace: weft-system
rules:
  - apiGroups:
      - ""
    resources:
      - configmaps
    verbs:
      - list
      - watch
  - apiGroups:
      - ""
    resources:
      - secrets
    verbs:
      - create
  - apiGroups:
      - ""
    resources:
      - secrets
    verbs:
      - patch
    resourceNames:
      - weft-ca
  - apiGroups:
      - coordination.k8s.io
    resources:
      - leases
    verbs:
      - create
  - apiGroups:
      - coordination.k8s.io
    resources:
      - leases
    verbs:
      - get
      - update
    resourceNames:
      - weft-leader
  - apiGroups:
      - autoscaling
    resources:
      - horizontalpodautoscalers
    verbs:
      - list
      - watch
      - patch
      - create
      - delete
  - apiGroups:
      - policy
    resources:
      - poddisruptionbudgets
    verbs:
      - list
      - watch
      - patch
      - create
      - delete
  - apiGroups:
      - apps
    resources:
      - deployments
    verbs:
      - list
      - watch
      - patch
      - create
      - delete
  - apiGroups:
      - apps
    resources:
      - daemonsets
    verbs:
      - list
      - watch
      - patch
      - create
      - delete
  - apiGroups:
      - ""
    resources:
      - services
    verbs:
      - list
      - watch
      - patch
      - create
      - delete
  - apiGroups:
      - ""
    resources:
      - serviceaccounts
    verbs:
      - list
      - watch
      - patch
      - create
      - delete
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: weft-controlplane
  labels:
    app.kubernetes.io/part-of: weft
    app.kubernetes.io/version: 0.1.0
    weft.mesh/installation: default
    app.kubernetes.io/name: weft-controlplane
  namespace: weft-system
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: Role
  name: weft-controlplane
subjects:
  - kind: ServiceAccount
    name: weft-controlplane
    namespace: weft-system
---
apiVersion: v1
kind: Service
metadata:
  name: weft-controlplane
  labels:
    app.kubernetes.io/part-of: weft
    app.kubernetes.io/version: 0.1.0
    weft.mesh/installation: default
    app.kubernetes.io/name: weft-controlplane
  namespace: weft-system
spec:
  selector:
    app.kubernetes.io/name: weft-controlplane
    weft.mesh/installation: default
  ports:
    - name: tls-discovery
      port: 15012
      targetPort: 15012
    - name: http-monitoring
      port: 15014
      targetPort: 15014
    - name: https-webhook
      port: 443
      targetPort: 15017
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: weft-controlplane
  labels:
    app.kubernetes.io/part-of: weft
    app.kubernetes.io/version: 0.1.0
    weft.mesh/installation: default
    app.kubernetes.io/name: weft-controlplane
  namespace: weft-system
spec:
  replicas: 2
  selector:
    matchLabels:
      app.kubernetes.io/name: weft-controlplane
      weft.mesh/installation: default
  strategy:
    type: RollingUpdate
    rollingUpdate:
      maxUnavailable: 0
      maxSurge: 100%
  template:
    metadata:
      labels:
        app.kubernetes.io/part-of: weft
        app.kubernetes.io/version: 0.1.0
        weft.mesh/installation: default
        app.kubernetes.io/name: weft-controlplane
        sidecar.istio.io/inject: "false"
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "15014"
    spec:
      serviceAccountName: weft-controlplane
      enableServiceLinks: false
      nodeSelector:
        kubernetes.io/os: linux
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: weft-controlplane
              weft.mesh/installation: default
        - topologyKey: topology.kubernetes.io/zone
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: weft-controlplane
              weft.mesh/installation: default
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: controlplane
          image: weft:0.1.0
          imagePullPolicy: IfNotPresent
          command:
            - weft
          args:
            - controlplane
            - --kubernetes
            - --namespace=weft-system
            - --revision=default
            - --trust-domain=cluster.local
            - --cluster-domain=cluster.local
            - --log-level=info
            - --image=weft:0.1.0
            - --image-pull-policy=IfNotPresent
            - --proxy-log-level=info
            - --injection-policy=enabled
            - --ingress-controllers
          env:
            - name: MALLOC_MMAP_THRESHOLD_
              value: "16384"
            - name: MALLOC_TRIM_THRESHOLD_
              value: "16384"
            - name: MALLOC_TOP_PAD_
              value: "0"
            - name: MALLOC_ARENA_MAX
              value: "1"
            - name: NODE_OPTIONS
              value: --max-semi-space-size=2 --v8-pool-size=1
          ports:
            - name: tls-discovery
              containerPort: 15012
            - name: http-monitoring
              containerPort: 15014
            - name: https-webhook
              containerPort: 15017
          readinessProbe:
            httpGet:
              path: /ready
              port: 15014
            timeoutSeconds: 5
            periodSeconds: 2
            failureThreshold: 5
          resources:
            requests:
              cpu: 100m
              memory: 256Mi
            limits:
              memory: 2Gi
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop:
                - ALL
          terminationMessagePolicy: FallbackToLogsOnError
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: weft-controlplane
  labels:
    app.kubernetes.io/part-of: weft
    app.kubernetes.io/version: 0.1.0
    weft.mesh/installation: default
    app.kubernetes.io/name: weft-controlplane
  namespace: weft-system
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: weft-controlplane
      weft.mesh/installation: default
---
apiVersion: v1
kind: ServiceAccount
metadata:
  name: weft-healthcheck
  labels:
    app.kubernetes.io/part-of: weft
    app.kubernetes.io/version: 0.1.0
    weft.mesh/installation: default
    app.kubernetes.io/name: weft-healthcheck
    app.kubernetes.io/instance: weft-healthcheck
  namespace: weft-system
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: weft-healthcheck
  labels:
    app.kubernetes.io/part-of: weft
    app.kubernetes.io/version: 0.1.0
    weft.mesh/installation: default
    app.kubernetes.io/name: weft-healthcheck
    app.kubernetes.io/instance: weft-healthcheck
rules:
  - apiGroups:
      - ""
    resources:
      - nodes
      - pods
      - services
    verbs:
      - list
      - watch
  - apiGroups:
      - discovery.k8s.io
    resources:
      - endpointslices
    verbs:
      - list
      - watch
      - create
      - update
      - delete
  - apiGroups:
      - network.deckhouse.io
    resources:
      - servicewithhealthchecks
    verbs:
      - list
      - watch
  - apiGroups:
      - network.deckhouse.io
    resources:
      - servicewithhealthchecks/status
    verbs:
      - patch
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: weft-healthcheck
  labels:
    app.kubernetes.io/part-of: weft
    app.kubernetes.io/version: 0.1.0
    weft.mesh/installation: default
    app.kubernetes.io/name: weft-healthcheck
    app.kubernetes.io/instance: weft-healthcheck
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: ClusterRole
  name: weft-healthcheck
subjects:
  - kind: ServiceAccount
    name: weft-healthcheck
    namespace: weft-system
---
apiVersion: apps/v1
kind: DaemonSet
metadata:
  name: weft-healthcheck
  labels:
    app.kubernetes.io/part-of: weft
    app.kubernetes.io/version: 0.1.0
    weft.mesh/installation: default
    app.kubernetes.io/name: weft-healthcheck
    app.kubernetes.io/instance: weft-healthcheck
  namespace: weft-system
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: weft-healthcheck
      app.kubernetes.io/instance: weft-healthcheck
  updateStrategy:
    type: RollingUpdate
    rollingUpdate:
      maxUnavailable: 0
      maxSurge: 25%
  template:
    metadata:
      labels:
        app.kubernetes.io/part-of: weft
        app.kubernetes.io/version: 0.1.0
        app.kubernetes.io/name: weft-healthcheck
        app.kubernetes.io/instance: weft-healthcheck
        sidecar.istio.io/inject: "false"
    spec:
      serviceAccountName: weft-healthcheck
      enableServiceLinks: false
      nodeSelector:
        kubernetes.io/os: linux
      tolerations:
        - operator: Exists
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: healthcheck
          image: weft:0.1.0
          imagePullPolicy: IfNotPresent
          command:
            - weft
          args:
            - healthcheck
            - --node=$(NODE_NAME)
            - --pod=$(POD_NAME)
            - --namespace=weft-system
            - --control-plane=weft-controlplane.weft-system.svc:15012
            - --root-cert=/var/run/secrets/weft/root-cert.pem
            - --token-file=/var/run/secrets/weft/token
            - --log-level=info
          env:
            - name: NODE_NAME
              valueFrom:
                fieldRef:
                  fieldPath: spec.nodeName
            - name: POD_NAME
              valueFrom:
                fieldRef:
                  fieldPath: metadata.name
          resources:
            requests:
              cpu: 10m
              memory: 128Mi
            limits:
              memory: 512Mi
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop:
                - ALL
          volumeMounts:
            - name: weft
              mountPath: /var/run/secrets/weft
              readOnly: true
          terminationMessagePolicy: FallbackToLogsOnError
      volumes:
        - name: weft
          projected:
            sources:
              - configMap:
                  name: weft-ca-root-cert
              - serviceAccountToken:
                  audience: weft-ca
                  expirationSeconds: 43200
                  path: token
---
apiVersion: admissionregistration.k8s.io/v1
kind: MutatingWebhookConfiguration
metadata:
  name: weft-injector
  labels:
    app.kubernetes.io/part-of: weft
    app.kubernetes.io/version: 0.1.0
    weft.mesh/installation: default
webhooks:
  - name: rev.namespace.sidecar-injector.weft.mesh
    namespaceSelector:
      matchExpressions:
        - key: istio.io/rev
          operator: In
          values:
            - default
        - key: istio-injection
          operator: DoesNotExist
        - key: kubernetes.io/metadata.name
          operator: NotIn
          values:
            - weft-system
            - kube-system
            - kube-public
            - kube-node-lease
            - local-path-storage
    objectSelector:
      matchExpressions:
        - key: sidecar.istio.io/inject
          operator: NotIn
          values:
            - "false"
    admissionReviewVersions:
      - v1
    sideEffects: None
    failurePolicy: Fail
    timeoutSeconds: 15
    clientConfig:
      service:
        name: weft-controlplane
        namespace: weft-system
        port: 443
        path: /inject
    reinvocationPolicy: IfNeeded
    rules:
      - operations:
          - CREATE
        apiGroups:
          - ""
        apiVersions:
          - v1
        resources:
          - pods
  - name: rev.object.sidecar-injector.weft.mesh
    namespaceSelector:
      matchExpressions:
        - key: istio-injection
          operator: DoesNotExist
        - key: istio.io/rev
          operator: DoesNotExist
        - key: kubernetes.io/metadata.name
          operator: NotIn
          values:
            - weft-system
            - kube-system
            - kube-public
            - kube-node-lease
            - local-path-storage
    objectSelector:
      matchExpressions:
        - key: istio.io/rev
          operator: In
          values:
            - default
        - key: sidecar.istio.io/inject
          operator: NotIn
          values:
            - "false"
    admissionReviewVersions:
      - v1
    sideEffects: None
    failurePolicy: Fail
    timeoutSeconds: 15
    clientConfig:
      service:
        name: weft-controlplane
        namespace: weft-system
        port: 443
        path: /inject
    reinvocationPolicy: IfNeeded
    rules:
      - operations:
          - CREATE
        apiGroups:
          - ""
        apiVersions:
          - v1
        resources:
          - pods
  - name: namespace.sidecar-injector.weft.mesh
    namespaceSelector:
      matchExpressions:
        - key: istio-injection
          operator: In
          values:
            - enabled
        - key: kubernetes.io/metadata.name
          operator: NotIn
          values:
            - weft-system
            - kube-system
            - kube-public
            - kube-node-lease
            - local-path-storage
    objectSelector:
      matchExpressions:
        - key: sidecar.istio.io/inject
          operator: NotIn
          values:
            - "false"
    admissionReviewVersions:
      - v1
    sideEffects: None
    failurePolicy: Fail
    timeoutSeconds: 15
    clientConfig:
      service:
        name: weft-controlplane
        namespace: weft-system
        port: 443
        path: /inject
    reinvocationPolicy: IfNeeded
    rules:
      - operations:
          - CREATE
        apiGroups:
          - ""
        apiVersions:
          - v1
        resources:
          - pods
  - name: object.sidecar-injector.weft.mesh
    namespaceSelector:
      matchExpressions:
        - key: istio-injection
          operator: DoesNotExist
        - key: istio.io/rev
          operator: DoesNotExist
        - key: kubernetes.io/metadata.name
          operator: NotIn
          values:
            - weft-system
            - kube-system
            - kube-public
            - kube-node-lease
            - local-path-storage
    objectSelector:
      matchExpressions:
        - key: sidecar.istio.io/inject
          operator: In
          values:
            - "true"
        - key: istio.io/rev
          operator: DoesNotExist
    admissionReviewVersions:
      - v1
    sideEffects: None
    failurePolicy: Fail
    timeoutSeconds: 15
    clientConfig:
      service:
        name: weft-controlplane
        namespace: weft-system
        port: 443
        path: /inject
    reinvocationPolicy: IfNeeded
    rules:
      - operations:
          - CREATE
        apiGroups:
          - ""
        apiVersions:
          - v1
        resources:
          - pods
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingWebhookConfiguration
metadata:
  name: weft-validator
  labels:
    app.kubernetes.io/part-of: weft
    app.kubernetes.io/version: 0.1.0
    weft.mesh/installation: default
webhooks:
  - name: namespace.validator.weft.mesh
    admissionReviewVersions:
      - v1
    sideEffects: None
    failurePolicy: Fail
    timeoutSeconds: 15
    clientConfig:
      service:
        name: weft-controlplane
        namespace: weft-system
        port: 443
        path: /validate
    rules:
      - operations:
          - CREATE
          - UPDATE
        apiGroups:
          - weft.mesh
        apiVersions:
          - v1alpha1
        resources:
          - sessionpolicies
          - ratelimits
      - operations:
          - CREATE
          - UPDATE
        apiGroups:
          - network.deckhouse.io
        apiVersions:
          - v1alpha1
        resources:
          - servicewithhealthchecks
      - operations:
          - CREATE
          - UPDATE
        apiGroups:
          - deckhouse.io
        apiVersions:
          - v1alpha1
          - v1
        resources:
          - istiofederations
          - istiomulticlusters
          - dexauthenticators
          - ingressnginxcontrollers
      - operations:
          - CREATE
          - UPDATE
        apiGroups:
          - networking.istio.io
        apiVersions:
          - v1
          - v1beta1
          - v1alpha3
        resources:
          - workloadentries
          - serviceentries
          - virtualservices
          - destinationrules
          - gateways
          - sidecars
      - operations:
          - CREATE
          - UPDATE
        apiGroups:
          - security.istio.io
        apiVersions:
          - v1
          - v1beta1
        resources:
          - authorizationpolicies
          - peerauthentications
          - requestauthentications
      - operations:
          - CREATE
          - UPDATE
        apiGroups:
          - telemetry.istio.io
        apiVersions:
          - v1
          - v1alpha1
        resources:
          - telemetries
    namespaceSelector:
      matchExpressions:
        - key: istio.io/rev
          operator: In
          values:
            - default
  - name: cluster.validator.weft.mesh
    admissionReviewVersions:
      - v1
    sideEffects: None
    failurePolicy: Fail
    timeoutSeconds: 15
    clientConfig:
      service:
        name: weft-controlplane
        namespace: weft-system
        port: 443
        path: /validate
    rules:
      - operations:
          - CREATE
          - UPDATE
        apiGroups:
          - weft.mesh
        apiVersions:
          - v1alpha1
        resources:
          - sessionpolicies
          - ratelimits
      - operations:
          - CREATE
          - UPDATE
        apiGroups:
          - network.deckhouse.io
        apiVersions:
          - v1alpha1
        resources:
          - servicewithhealthchecks
      - operations:
          - CREATE
          - UPDATE
        apiGroups:
          - deckhouse.io
        apiVersions:
          - v1alpha1
          - v1
        resources:
          - istiofederations
          - istiomulticlusters
          - dexauthenticators
          - ingressnginxcontrollers
      - operations:
          - CREATE
          - UPDATE
        apiGroups:
          - networking.istio.io
        apiVersions:
          - v1
          - v1beta1
          - v1alpha3
        resources:
          - workloadentries
          - serviceentries
          - virtualservices
          - destinationrules
          - gateways
          - sidecars
      - operations:
          - CREATE
          - UPDATE
        apiGroups:
          - security.istio.io
        apiVersions:
          - v1
          - v1beta1
        resources:
          - authorizationpolicies
          - peerauthentications
          - requestauthentications
      - operations:
          - CREATE
          - UPDATE
        apiGroups:
          - telemetry.istio.io
        apiVersions:
          - v1
          - v1alpha1
        resources:
          - telemetries
    namespaceSelector:
      matchExpressions:
        - key: istio.io/rev
          operator: NotIn
          values:
            - default
  - name: ingress.validator.weft.mesh
    admissionReviewVersions:
      - v1
    sideEffects: None
    failurePolicy: Ignore
    timeoutSeconds: 5
    clientConfig:
      service:
        name: weft-controlplane
        namespace: weft-system
        port: 443
        path: /validate
    rules:
      - operations:
          - CREATE
          - UPDATE
        apiGroups:
          - networking.k8s.io
        apiVersions:
          - v1
        resources:
          - ingresses
  - name: ingress-defaults.validator.weft.mesh
    admissionReviewVersions:
      - v1
    sideEffects: None
    failurePolicy: Ignore
    timeoutSeconds: 5
    clientConfig:
      service:
        name: weft-controlplane
        namespace: weft-system
        port: 443
        path: /validate
    rules:
      - operations:
          - CREATE
          - UPDATE
        apiGroups:
          - ""
        apiVersions:
          - v1
        resources:
          - configmaps
    namespaceSelector:
      matchLabels:
        kubernetes.io/metadata.name: weft-system
    matchConditions:
      - name: class-defaults
        expression: request.name.startsWith('weft-ingress-')
  - name: settings.validator.weft.mesh
    admissionReviewVersions:
      - v1
    sideEffects: None
    failurePolicy: Ignore
    timeoutSeconds: 15
    clientConfig:
      service:
        name: weft-controlplane
        namespace: weft-system
        port: 443
        path: /validate
    rules:
      - operations:
          - CREATE
          - UPDATE
        apiGroups:
          - ""
        apiVersions:
          - v1
        resources:
          - configmaps
    namespaceSelector:
      matchLabels:
        kubernetes.io/metadata.name: istio-system
    matchConditions:
      - name: mesh-config
        expression: request.name == 'istio'
