// SPDX-License-Identifier: MIT
// The cells of a profile. Each serves at s = 0, and is halved when a larger argument needs that.
#pragma once

#include <deque>

#include "../../model/profile_fit.hpp"
#include "cell.hpp"

#include "../../base/config/enter.hpp"

namespace woms::detail {

class Mesh {
public:
  Mesh(std::shared_ptr<const Profile> fitted, Simd lanes, Poll poll)
      : simd(lanes), profile_(std::move(fitted)), poll_(std::move(poll)) {
    for (std::size_t i = 0; i < profile_->pieces.size(); ++i)
      cells_.emplace_back(*profile_, i, 0, 1, simd);
    for (std::size_t i = 0; i < profile_->pieces.size(); ++i) collect(cells_[i], leaves_, cells_);
  }
  Mesh(const Mesh&) = delete;
  Mesh& operator=(const Mesh&) = delete;

  const Simd simd;
  [[nodiscard]] const Profile& profile() const { return *profile_; }
  /// A whole piece as one cell.
  ProfileCell& piece(std::size_t i) { return cells_[i]; }
  void poll() const { poll_(); }

  /// Appends the cells from one spot to another, in that order. Those that a spot cuts go in `own`.
  void list(Spot from, Spot to, std::vector<ProfileCell*>& out, std::deque<ProfileCell>& own) {
    const bool falls = to < from;
    if (falls) std::swap(from, to);
    const auto first = static_cast<std::ptrdiff_t>(out.size());
    auto leaf = std::partition_point(leaves_.begin(), leaves_.end(),
                                     [&](const ProfileCell* c) { return !(from < c->spot(1)); });
    for (; from < to && leaf != leaves_.end() && (*leaf)->spot(0) < to; ++leaf) {
      ProfileCell& c = **leaf;
      const double low = c.spot(0) < from ? from.share : c.from,
                   high = to < c.spot(1) ? to.share : c.to;
      // A spot within rounding of a stiff cell's edge leaves a sliver that no method could cross.
      constexpr double sliver = 0x1p-45;
      if (c.is_stiff && high < 1 && high - low < sliver * high) continue;
      collect(low == c.from && high == c.to ? c
                                            : own.emplace_back(*profile_, c.piece, low, high, simd),
              out, own);
    }
    if (falls) std::reverse(out.begin() + first, out.end());
  }

  /// A spot between two others, with about as many cells on each side.
  [[nodiscard]] Spot between(Spot a, Spot b) const {
    if (b < a) std::swap(a, b);
    const auto first = std::partition_point(
        leaves_.begin(), leaves_.end(), [&](const ProfileCell* c) { return !(a < c->spot(0)); });
    const auto end = std::partition_point(first, leaves_.end(),
                                          [&](const ProfileCell* c) { return c->spot(0) < b; });
    if (first < end) return first[(end - first) / 2]->spot(0);
    return {a.piece, (a.share + (b.piece == a.piece ? b.share : 1)) / 2};
  }

  /// Notes that a shot has made so many halves. They are only a store, and are dropped before
  /// they take much memory. No shot may be under way.
  void note_halves(std::size_t made) {
    halves_ += made;
    if (halves_ < most_kept) return;
    for (ProfileCell* leaf : leaves_) leaf->drop_halves();
    halves_ = 0;
  }

private:
  static constexpr std::size_t most_leaves = 100'000, most_kept = 30'000;

  void collect(ProfileCell& cell, std::vector<ProfileCell*>& out, std::deque<ProfileCell>& own) {
    if (cell.is_mild || cell.is_stiff) return out.push_back(&cell);
    if (!cell.can_split() || out.size() > most_leaves) {
      throw BadFunction("drift / sigma^2 changes too fast to resolve near x=" +
                        to_text(profile_->pieces[cell.piece].from));
    }
    // If WKB will serve in no part of the cell, it is cut at once into as many parts as the series
    // need.
    const double needed = std::ceil(cell.greatest_drift / (0.95 * most_series_drift));
    const int parts =
        cell.greatest_drift < 1.5 * least_stiffness ? std::max(static_cast<int>(needed), 2) : 2;
    const auto edge = [&](int i) {
      return i == parts ? cell.to : cell.from + (cell.to - cell.from) * i / parts;
    };
    for (int i = 0; i < parts; ++i)
      collect(own.emplace_back(*profile_, cell.piece, edge(i), edge(i + 1), simd), out, own);
  }

  std::shared_ptr<const Profile> profile_;
  Poll poll_;
  std::deque<ProfileCell> cells_;
  std::vector<ProfileCell*> leaves_;
  std::size_t halves_ = 0;
};

/// The profiles that a thread has fitted lately, and the mesh of the last. Problems that differ
/// only in their start share both.
class Meshes {
public:
  Profiles profiles;

  std::shared_ptr<Mesh> find(const Profiles::Request& request, Simd simd, const Poll& poll) {
    std::shared_ptr<const Profile> profile = profiles.find(request, poll);
    if (!last_ || &last_->profile() != profile.get() || last_->simd != simd)
      last_ = std::make_shared<Mesh>(std::move(profile), simd, poll);
    return last_;
  }

private:
  std::shared_ptr<Mesh> last_;
};

} // namespace woms::detail

#include "../../base/config/leave.hpp"
