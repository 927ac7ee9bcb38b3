name: CI

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-latest
    # Debian has Chromium as a package, and this image has the oldest Node that Larder supports.
    container:
      image: node:20-bookworm
      # The tests make network and mount namespaces.
      options: --privileged
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v5
      - run: git config --global --add safe.directory '*'
      - run: bash .ci/run

  desktop:
    strategy:
      fail-fast: false
      matrix:
        include:
          - os: ubuntu-latest
            app: dist/linux-unpacked/larder-desktop
            display: xvfb-run --auto-servernum
          - os: macos-latest
            app: dist/mac-arm64/Larder.app/Contents/MacOS/Larder
          - os: windows-latest
            app: dist/win-unpacked/Larder.exe
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    env:
      # The Electron test fails, where it would otherwise be skipped.
      REQUIRE_ELECTRON: '1'
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-node@v5
        with:
          node-version: 24
      - run: npm ci
      - run: node node_modules/electron/install.js
      - name: Allow the namespaces that Chromium's sandbox needs
        if: runner.os == 'Linux'
        run: sudo sysctl kernel.apparmor_restrict_unprivileged_userns=0
      - name: Test the app from the checkout
        run: ${{ matrix.display }} npx playwright test electron
      - if: runner.os == 'Windows'
        run: npm run test:windows
      - name: Build the installers, signed if the secrets are set
        shell: bash
        env:
          CSC_LINK: ${{ runner.os == 'macOS' && secrets.CSC_LINK || '' }}
          CSC_KEY_PASSWORD: ${{ secrets.CSC_KEY_PASSWORD }}
          APPLE_ID: ${{ secrets.APPLE_ID }}
          APPLE_APP_SPECIFIC_PASSWORD: ${{ secrets.APPLE_APP_SPECIFIC_PASSWORD }}
          APPLE_TEAM_ID: ${{ secrets.APPLE_TEAM_ID }}
          WIN_CSC_LINK: ${{ secrets.WIN_CSC_LINK }}
          WIN_CSC_KEY_PASSWORD: ${{ secrets.WIN_CSC_KEY_PASSWORD }}
        # A secret that is not set arrives as an empty text, which would be taken for a path.
        run: |
          [ -n "$CSC_LINK" ] || unset CSC_LINK
          [ -n "$WIN_CSC_LINK" ] || unset WIN_CSC_LINK
          npm run package -- --publish never -c.extraMetadata.homepage="$GITHUB_SERVER_URL/$GITHUB_REPOSITORY"
      - name: Make a miss, a hit and a write through the packaged app's bridge
        env:
          PACKAGED_APP: ${{ matrix.app }}
        run: ${{ matrix.display }} npx playwright test packaged
      - uses: actions/upload-artifact@v4
        with:
          name: installers-${{ runner.os }}
          if-no-files-found: error
          path: |
            dist/*.dmg
            dist/*.exe
            dist/*.AppImage
            dist/*.deb
