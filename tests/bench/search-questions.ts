// Model-labelled questions about source trees, each with the files that answer it. A tree is in node_modules, or in
// the package that `npm` or `pypi` names. The ranking was chosen on the `tuned` trees. The questions about the others
// were written before any run: only measure on those, and never tune on them.
export const TREES = {
  undici: {
    folder: 'node_modules/undici/lib',
    tuned: true,
    questions: {
      'where do we wait longer between attempts after a failed request': [
        'handler/retry-handler.js',
      ],
      'how is a 301 or 302 followed to the new location': [
        'handler/redirect-handler.js',
        'web/fetch/index.js',
      ],
      'which code unzips gzip and brotli bodies': [
        'interceptor/decompress.js',
        'web/fetch/index.js',
      ],
      'remember host name lookups so that they are not repeated': ['interceptor/dns.js'],
      'merge identical requests that are in flight at the same time': [
        'interceptor/deduplicate.js',
        'handler/deduplication-handler.js',
      ],
      'throw away the response body up to a maximum size': [
        'interceptor/dump.js',
        'api/readable.js',
      ],
      'keep cached responses in a database file on disk': ['cache/sqlite-cache-store.js'],
      'cheap low resolution timeouts that avoid many native timers': ['util/timers.js'],
      'turn an HTTP date header into a Date': ['util/date.js'],
      'read the proxy to use from environment variables, and hosts to bypass': [
        'dispatcher/env-http-proxy-agent.js',
      ],
      'spread load over several upstream servers by weight': ['dispatcher/balanced-pool.js'],
      'a circular buffer used as a fast FIFO': ['dispatcher/fixed-queue.js'],
      'where are TLS sessions reused when opening a socket': ['core/connect.js'],
      'look up well-known header names quickly in a trie': ['core/tree.js'],
      'log in to a SOCKS server with a user name and password': ['core/socks5-client.js'],
      'how is a Set-Cookie header split into its attributes': ['web/cookies/parse.js'],
      'check that downloaded bytes match the expected hash': [
        'web/subresource-integrity/subresource-integrity.js',
      ],
      'read file uploads out of a multipart body': ['web/fetch/formdata-parser.js'],
      'decode the MIME type and base64 content of a data: link': ['web/fetch/data-url.js'],
      'apply the masking key to an outgoing websocket message': ['web/websocket/frame.js'],
      'put fragmented websocket messages back together': ['web/websocket/receiver.js'],
      'the opening handshake that checks Sec-WebSocket-Accept': ['web/websocket/connection.js'],
      'split server-sent events into fields line by line': [
        'web/eventsource/eventsource-stream.js',
      ],
      'reconnect to an event stream after the connection drops': ['web/eventsource/eventsource.js'],
      'save real responses to a file and replay them in tests': [
        'mock/snapshot-recorder.js',
        'mock/snapshot-agent.js',
      ],
      'list which calls a test made to the fake server': ['mock/mock-call-history.js'],
      'handle the server going away on a multiplexed connection': ['dispatcher/client-h2.js'],
      'decide whether a response may be stored and how long it stays fresh': [
        'handler/cache-handler.js',
      ],
      'set the default dispatcher for the whole process': ['global.js'],
      'publish debug events when requests are sent and sockets connect': ['core/diagnostics.js'],
    },
  },
  'app-builder-lib': {
    folder: 'node_modules/app-builder-lib/out',
    tuned: true,
    questions: {
      'import a certificate into a temporary keychain and find a signing identity': [
        'codeSign/macCodeSign.js',
      ],
      'sign a Windows program with a cloud service': ['codeSign/windowsSignAzureManager.js'],
      'where is latest.yml written for the auto updater': ['publish/updateInfoBuilder.js'],
      'decide whether to upload artifacts on a CI tag': ['publish/PublishManager.js'],
      'replace placeholders like ${version} in a file name': ['util/macroExpander.js'],
      'recompile native add-ons for the target Electron': ['util/rebuild.js', 'util/yarn.js'],
      'which modules must stay outside the archive because they hold binaries': [
        'asar/unpackDetector.js',
      ],
      'compute the hash of the archive header for tamper checks': ['asar/integrity.js'],
      'build deb and rpm packages': ['targets/FpmTarget.js'],
      'write the .desktop launcher entry': ['targets/LinuxTargetHelper.js'],
      'make a package for the Microsoft Store': ['targets/AppxTarget.js'],
      'show a license agreement page in the Windows installer': ['targets/nsis/nsisLicense.js'],
      'translate installer messages into other languages': ['targets/nsis/nsisLang.js'],
      'run Windows tools inside a virtual machine on a Mac': ['vm/ParallelsVm.js', 'vm/vm.js'],
      'work out which version of Electron the project uses': ['electron/electronVersion.js'],
      'rename the helper apps and fill in their Info.plist': ['electron/electronMac.js'],
      'change the icon and version strings of an exe': ['util/resEdit.js'],
      'detect whether the project uses npm, yarn or pnpm': [
        'node-module-collector/packageManager.js',
        'node-module-collector/index.js',
      ],
      'flatten a dependency tree by moving packages up': ['node-module-collector/hoist.js'],
      'remove scripts and dev fields from the shipped package.json': ['fileTransformer.js'],
      'find the GitHub owner and repo from the git remote': ['util/repositoryInfo.js'],
      'compress a folder into a zip or tarball': ['targets/archive.js', 'targets/ArchiveTarget.js'],
      'send the app to Apple for notarization': ['macPackager.js', 'mac/MacTargetHelper.js'],
      'complain when name, author or description is missing': ['util/packageMetadata.js'],
      'split a file into chunks with checksums for differential downloads': [
        'targets/blockmap/blockmap.js',
        'targets/differentialUpdateInfoBuilder.js',
      ],
    },
  },
  mobx: {
    npm: 'mobx@6.13.5',
    folder: 'package/src',
    tuned: true,
    questions: {
      'wait until a condition becomes true, with a time limit': ['api/when.ts'],
      'make a plain deep copy of observable data': ['api/tojs.ts'],
      'compare two values structurally, also with cycles': ['utils/eq.ts', 'utils/comparer.ts'],
      'run a generator as a cancellable async action': ['api/flow.ts'],
      'report every event to a global debugging listener': ['core/spy.ts'],
      'turn on strict mode or switch off proxies': ['api/configure.ts'],
      'where are the numbered error messages': ['errors.ts'],
      'detect that several copies of the library are loaded': ['core/globalstate.ts'],
      'cache a derived value and recompute it only when its inputs change': [
        'core/computedvalue.ts',
      ],
      'stop an endless loop of reactions that trigger each other': ['core/reaction.ts'],
      'get told when something gains its first observer or loses its last': [
        'api/become-observed.ts',
      ],
      'traps for adding and deleting properties through a Proxy': ['types/dynamicobject.ts'],
      'remove and insert items in the middle of a list': ['types/observablearray.ts'],
      'let a handler veto or alter a change before it is applied': [
        'types/intercept-utils.ts',
        'api/intercept.ts',
      ],
      'show the tree of what a value depends on': ['api/extras.ts'],
      'group several updates so that observers are told once': ['api/transaction.ts'],
      'arrays for old browsers that have no Proxy': ['types/legacyobservablearray.ts'],
      'decide how a newly assigned value is converted, deeply or shallowly': ['types/modifiers.ts'],
      'rerun a side effect whenever its data changes, with a delay': ['api/autorun.ts'],
      'record which observables a function reads while it runs': ['core/derivation.ts'],
      'guess whether a member is a getter, a method or a field': ['types/autoannotation.ts'],
      'break into the debugger to see why something reran': ['api/trace.ts'],
      'find the global object in a browser, a worker or Node': ['utils/global.ts'],
      'union and intersection of a collection of unique values': ['types/observableset.ts'],
    },
  },
  trpc: {
    npm: '@trpc/server@10.45.2',
    folder: 'package/src',
    tuned: false,
    questions: {
      'save an uploaded file to a temporary folder on disk': [
        'adapters/node-http/content-type/form-data/fileUploadHandler.ts',
      ],
      'keep an uploaded file in RAM': [
        'adapters/node-http/content-type/form-data/memoryUploadHandler.ts',
      ],
      'reject a JSON request whose body is too large': [
        'adapters/node-http/content-type/json/getPostBody.ts',
      ],
      'tell version 1 from version 2 of an API Gateway event': ['adapters/aws-lambda/utils.ts'],
      'tell all connected websocket clients to reconnect': ['adapters/ws.ts'],
      'start a plain Node server without any framework': ['adapters/standalone.ts'],
      'support validators from different libraries such as zod and yup': [
        'core/internals/getParseFn.ts',
        'core/parser.ts',
      ],
      'combine several routers into one': ['core/internals/mergeRouters.ts'],
      'fail when two objects that are merged have the same key': [
        'core/internals/mergeWithoutOverrides.ts',
      ],
      'run the chain of middlewares one after another and then the resolver': [
        'core/internals/procedureBuilder.ts',
        'deprecated/internals/procedure.ts',
      ],
      'check what a procedure returns against its schema': ['core/middleware.ts'],
      'call a procedure directly on the server, without HTTP': ['core/router.ts'],
      'convert an old v9 router to the new format': ['deprecated/interop.ts'],
      'which status number does an error get in the response': ['http/getHTTPStatusCode.ts'],
      'write the answers of a batch piece by piece as one JSON object': [
        'http/batchStreamFormatter.ts',
      ],
      'read the input of a GET request from the query string': ['http/contentType.ts'],
      'swap the keys and values of an object': ['internals/invert.ts'],
      'wait for the first value of a stream, with a way to cancel': [
        'observable/internals/observableToPromise.ts',
      ],
      'let many subscribers use one underlying subscription': ['observable/operators/share.ts'],
      'validate the id and method of an incoming JSON-RPC message': ['rpc/parseTRPCMessage.ts'],
      'record the path of property accesses until a function is called': [
        'shared/createProxy/index.ts',
      ],
      'include the stack trace in an error only in development': ['shared/getErrorShape.ts'],
      'the type that a value has after it went through JSON': [
        'shared/internal/serialize.ts',
        'shared/jsonify.ts',
      ],
      'poll for new data at a fixed interval': ['subscription.ts'],
      'plug in superjson to serialize dates and maps': ['transformer.ts'],
      'turn whatever was thrown into a proper Error': [
        'shared/getCauseFromUnknown.ts',
        'error/TRPCError.ts',
      ],
      'take a range of bytes out of a stream': [
        'adapters/node-http/content-type/form-data/streamSlice.ts',
      ],
      'complain when server code is used in a browser': [
        'core/initTRPC.ts',
        'core/internals/config.ts',
      ],
      'handle a request in an edge runtime with web standard Request and Response': [
        'adapters/fetch/fetchRequestHandler.ts',
      ],
      'mount the API in an Express app': ['adapters/express.ts'],
    },
  },
  scrapy: {
    pypi: 'scrapy==2.11.2',
    folder: 'scrapy',
    tuned: false,
    questions: {
      'slow down automatically when the server takes longer to answer': ['extensions/throttle.py'],
      'shut down when the process uses too much RAM': ['extensions/memusage.py'],
      'stop crawling after a number of pages, items or errors': ['extensions/closespider.py'],
      'skip URLs that have been visited already': ['dupefilters.py'],
      'try a failed download again a few times': ['downloadermiddlewares/retry.py'],
      'obey the rules by which a site forbids crawlers': [
        'downloadermiddlewares/robotstxt.py',
        'robotstxt.py',
      ],
      'follow a meta refresh tag to another page': ['downloadermiddlewares/redirect.py'],
      'unzip gzip, brotli or zstd response bodies': [
        'downloadermiddlewares/httpcompression.py',
        'utils/_compression.py',
      ],
      'send a user name and password with basic authentication': [
        'downloadermiddlewares/httpauth.py',
      ],
      'drop requests to hosts outside the allowed domains': [
        'downloadermiddlewares/offsite.py',
        'spidermiddlewares/offsite.py',
      ],
      'limit how many links deep the crawl goes': ['spidermiddlewares/depth.py'],
      'make thumbnails of downloaded pictures': ['pipelines/images.py'],
      'write scraped items as CSV or XML': ['exporters.py'],
      'fill in and submit an HTML form': ['http/request/form.py'],
      'work out the character set of a page': ['http/response/text.py'],
      'remember DNS lookups': ['resolver.py'],
      'send an email with attachments': ['mail.py'],
      'build a request from a curl command line': ['utils/curl.py'],
      'compute a hash that identifies a request': ['utils/request.py'],
      'find all hyperlinks in a page and filter them by pattern': ['linkextractors/lxmlhtml.py'],
      'keep pending requests on disk so that a job can be resumed': [
        'core/scheduler.py',
        'squeues.py',
      ],
      'count live objects to find memory leaks': ['utils/trackref.py', 'extensions/memdebug.py'],
      'create the folders and files of a new project from a template': ['commands/startproject.py'],
      'choose a response class from the MIME type or file name': ['responsetypes.py'],
      'warn when somebody subclasses a class that was renamed': ['utils/deprecate.py'],
      'go through a huge XML document node by node': ['utils/iterators.py'],
      'log how many pages are crawled per minute': ['extensions/logstats.py'],
      'open a tunnel through a proxy with CONNECT': ['core/downloader/handlers/http11.py'],
      'connect to a running crawler and inspect it from a remote console': ['extensions/telnet.py'],
      'check that the certificate matches the host name': [
        'core/downloader/tls.py',
        'core/downloader/contextfactory.py',
      ],
    },
  },
};

/** No file of any tree answers these. */
export const UNRELATED = [
  'how do I bake a chocolate cake',
  'what temperature should the oven be for bread',
  'who won the football world cup in 1998',
  'symptoms of the flu in small children',
  'best time of year to plant tomatoes',
  'how to tune an acoustic guitar',
  'cheap flights from Paris to Rome',
  'why do cats sleep so much',
];
