appId: app.larder.desktop
productName: Larder
directories:
  output: dist
  buildResources: resources
files:
  - out/**
  - resources/**
  - '!resources/installer.nsh'
  - '!resources/entitlements.mac.plist'
# A deb cannot be built without a home page, and Larder has none. The domain .invalid is reserved, so it is nobody's.
# A publisher gives the real one with -c.extraMetadata.homepage=URL.
extraMetadata:
  homepage: https://larder.invalid/
# There are no native add-ons.
npmRebuild: false
electronFuses:
  runAsNode: true
  # This fuse also governs NODE_EXTRA_CA_CERTS, which servers behind a company's own CA need.
  enableNodeOptionsEnvironmentVariable: true
  enableNodeCliInspectArguments: false
  enableEmbeddedAsarIntegrityValidation: true
  onlyLoadAppFromAsar: true
  grantFileProtocolExtraPrivileges: false
  # Changing a fuse breaks the signature, without which Apple silicon will not start the app.
  resetAdHocDarwinSignature: true
icon: resources/icon.png
# With CSC_LINK and CSC_KEY_PASSWORD the app is signed, and with Apple's variables it is also notarised.
mac:
  category: public.app-category.developer-tools
  # macOS holds Larder responsible for what its servers do, so one that scripts another app needs Larder's permission.
  entitlements: resources/entitlements.mac.plist
  entitlementsInherit: resources/entitlements.mac.plist
  extendInfo:
    NSAppleEventsUsageDescription: An MCP server that you run through Larder wants to control this app.
  target:
    - target: dmg
      arch: [arm64, x64]
# With WIN_CSC_LINK and WIN_CSC_KEY_PASSWORD it is signed.
win:
  target:
    - target: nsis
      arch: [x64, arm64]
nsis:
  include: resources/installer.nsh
linux:
  category: Development
  executableName: larder-desktop
  maintainer: The Larder authors
  syncDesktopName: true
  target: [AppImage, deb]
# By default its menu entry would turn Chromium's sandbox off.
appImage:
  executableArgs: []
publish: null
