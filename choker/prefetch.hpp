// These do nothing. They are kept so that programs which name them still compile.
#pragma once

#include <cstddef>

namespace plexus::choker {

inline constexpr std::size_t cache_line = 64;

template <typename T>
void prefetch(const T* /*items*/, std::size_t /*count*/ = 1) {}
template <typename T>
void preload(const T* /*items*/, std::size_t /*count*/ = 1) {}

}  // namespace plexus::choker
