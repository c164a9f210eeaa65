#!/usr/bin/env bash
# Sourced in the checkout's top folder. Build folders that are made afterwards compile through
# ccache, and share objects if they lie side by side in the checkout.
tools/dev/setup/install-packages ccache
# Settings go with the command, so that they hold whoever builds the folder later. Depend mode takes
# the headers from the compiler's own list, where a miss would otherwise preprocess twice.
ccache_command=(env "CCACHE_DIR=$PWD/build-ccache" "CCACHE_BASEDIR=$PWD" CCACHE_DEPEND=1
  "CCACHE_SLOPPINESS=pch_defines,time_macros,include_file_mtime,include_file_ctime" ccache)
CMAKE_CXX_COMPILER_LAUNCHER=$(IFS=';' && echo "${ccache_command[*]}")
export CMAKE_CXX_COMPILER_LAUNCHER
